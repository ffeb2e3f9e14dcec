"""Studies, their files and shards, and the reproductions of the papers."""
