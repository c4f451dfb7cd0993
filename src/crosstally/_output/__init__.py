"""Reports as files: each format is made from the blocks by which a result describes itself."""
