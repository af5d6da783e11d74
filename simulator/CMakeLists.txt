add_subdirectory(changer)
