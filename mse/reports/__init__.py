"""Reports as a web page and as a Word file."""
