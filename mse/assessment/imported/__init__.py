"""An assessment from another program, used without refitting. docs/imported.md describes it."""
