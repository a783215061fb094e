"""What columns seem to be, judged by their names and numbers, in frames and files alike."""
