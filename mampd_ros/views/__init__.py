"""Pictures, and the page that replays a plan or a run."""
