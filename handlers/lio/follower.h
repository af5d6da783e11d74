/* `adtgw lio` as a service. It keeps configfs in line with the configuration that the daemon is
 * running, tells the daemon which hosts have gone, and fails commands that wait on a dead
 * tcmu-runner. While the daemon is away it changes nothing, so that hosts keep their devices. */
#pragma once

/* Returns at SIGTERM or SIGINT, and leaves the exports in place. It calls `ready` once, when the
 * daemon's configuration has been tried or the daemon has been found away. `config_path` is the
 * file that the daemon reads; both paths are absolute. Hold machine_lock(). */
void lio_follow(const char *config_path, const char *handler_socket, void (*ready)(void));
