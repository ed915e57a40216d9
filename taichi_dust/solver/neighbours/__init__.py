"""The octree grid, the tree walk and the neighbour lists."""
