"""The site editor's server. The page holds the draft, and sends what differs from the files."""
