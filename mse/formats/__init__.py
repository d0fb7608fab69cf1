"""Other programs' files and users' tables, turned into models and a starter study."""
