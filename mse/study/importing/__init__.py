"""From other programs' files and users' tables to a model of our own."""
