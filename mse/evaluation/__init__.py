"""The loop, its parallel runner and run folder, and the commands built on them."""
