"""The paper's problem: each robot picks its items, and takes them home."""
