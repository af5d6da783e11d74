/* The client's end of the daemon's control socket. These calls block. */
#pragma once

#include "gateway/daemon/control_protocol.h"

/* On CONTROL_DONE, `*status` is a new object as described in gateway/daemon/instance.h. */
enum control_outcome control_status(const char *socket_path, json_t **status, struct error *error);

/* Returns once the daemon's own config file is in force. */
enum control_outcome control_reload(const char *socket_path, struct error *error);

/* On CONTROL_DONE, `*stream` is a blocking descriptor, for the caller to close, from which a
 * capture (gateway/trace/capture.h) can be read as it happens. It ends when the daemon stops or
 * lets go of the link. `library` may be NULL if the daemon has only one. */
enum control_outcome control_trace(const char *socket_path, const char *library, int *stream,
                                   struct error *error);

/* On CONTROL_DONE, `*held` is a new object as bridge_release() gives it, with the `library` and
 * the initiators that are `logged_in`. `library` is as for control_trace(). */
enum control_outcome control_release(const char *socket_path, const char *library, bool apply,
                                     json_t **held, struct error *error);

/* On CONTROL_DONE, `*connection` is a descriptor, for the caller to close, that is one I_T nexus
 * to the library. `library` is as for control_trace(). */
enum control_outcome control_open_dialogue(const char *socket_path, const char *library,
                                           bool to_move, int *connection, struct error *error);

/* A command may take an hour, so poll the connection between these two. A failure to send shows
 * as a failure to receive. */
void control_send_command(int connection, const uint8_t cdb[SCSI_CDB_SIZE]);
bool control_receive_status(int connection, uint8_t *status, struct buffer *data,
                            struct error *error);
