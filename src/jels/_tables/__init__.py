"""Read and write item tables as people save them."""
