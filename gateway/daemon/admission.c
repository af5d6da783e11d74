/* Who may log in to the built-in target, and which targets they see. */
#include "gateway/daemon/instance.h"

static bool may_use(const struct config *config, const struct config_library *library,
                    const struct iscsi_peer *peer)
{
    return library->frontend == FRONTEND_BUILTIN &&
           config_access(config, library, peer->initiator, peer->local) != ACCESS_NONE;
}

static bool admits(void *context, const struct iscsi_peer *peer,
                   struct iscsi_credentials *credentials)
{
    const struct config *config = ((const struct daemon *)context)->settings.config;
    const struct config_host *host = config_find_host(config, peer->initiator);
    if (host) {
        *credentials = (struct iscsi_credentials){.user = host->chap.user,
                                                  .secret = host->chap.secret,
                                                  .mutual_user = host->mutual_chap.user,
                                                  .mutual_secret = host->mutual_chap.secret};
    }
    for (size_t i = 0; i < config->library_count; i++) {
        if (may_use(config, &config->libraries[i], peer)) {
            return true;
        }
    }
    return false;
}

static void targets(void *context, const struct iscsi_peer *peer, iscsi_target_callback *visit,
                    void *list)
{
    const struct config *config = ((const struct daemon *)context)->settings.config;
    for (size_t i = 0; i < config->library_count; i++) {
        const struct config_library *library = &config->libraries[i];
        size_t count = may_use(config, library, peer) ? library->targets.count : 0;
        for (size_t j = 0; j < count; j++) {
            visit(list, library->targets.items[j].text);
        }
    }
}

const struct iscsi_policy daemon_iscsi_policy = {.admits = admits, .targets = targets};
