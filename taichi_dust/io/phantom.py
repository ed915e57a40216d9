def is_dump(path): return False
