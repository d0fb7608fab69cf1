"""An assessment from another program, used without refitting. docs/imported.md explains each key."""
