"""What every other folder stands on: errors, files, caches, checkpoints and workers."""
