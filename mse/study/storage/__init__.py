"""What all result folders share: how they are chosen, written and read."""
