"""Every setting: its declaration, its reader and its stored form."""
