"""What the kinds of model share whose result is a table of numbers and a table of F, by year and age."""
