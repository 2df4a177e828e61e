espalier_add_subfolders()
