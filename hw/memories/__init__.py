"""RAMs that are built of macros, latches and flip-flops. Synthesis chooses of which."""
