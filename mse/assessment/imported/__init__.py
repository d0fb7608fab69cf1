"""Someone else's assessment, taken as it is. docs/imported.md explains each key."""
