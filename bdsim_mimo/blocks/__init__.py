"""The bdsim blocks. bdsim finds them by reading the files of this folder."""
