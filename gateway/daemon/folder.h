/* The folders that the daemon keeps its files in. */
#pragma once

#include <stdbool.h>

/* Makes `path` and its missing parents, durably. False, with errno set, if it cannot. */
bool folder_make(const char *path);

/* The same for the folder that holds the file `path`. */
bool folder_make_for(const char *path);
