"""Speed, memory and quality measurements. Each rewrites its own tables in the docs."""
