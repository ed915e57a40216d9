"""Starting Taichi, writing for it, and keeping fields on its device."""
