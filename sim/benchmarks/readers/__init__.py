"""What the readers do with public files, damaged files and huge ones."""
