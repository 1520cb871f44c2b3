"""FPGAs: their families and parts, and which memories take block RAM on one."""
