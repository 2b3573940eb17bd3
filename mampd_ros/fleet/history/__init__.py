"""What has happened: how it gets into the journal, and the questions that it answers."""
