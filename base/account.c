#include "base/account.h"

#include "base/text.h"

#include <grp.h>
#include <pwd.h>
#include <stdio.h>

struct account account_of(uid_t user, gid_t group)
{
    struct account account;
    snprintf(account.user, sizeof account.user, "%u", user);
    snprintf(account.group, sizeof account.group, "%u", group);
    const struct passwd *user_entry = getpwuid(user);
    if (user_entry) {
        text_copy(account.user, sizeof account.user, user_entry->pw_name);
    }
    const struct group *group_entry = getgrgid(group);
    if (group_entry) {
        text_copy(account.group, sizeof account.group, group_entry->gr_name);
    }
    return account;
}
