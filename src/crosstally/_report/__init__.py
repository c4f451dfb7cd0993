"""Reports: choosing methods, assembling them and writing them out."""
