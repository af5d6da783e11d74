/* The seven task management functions of T10/03-286r0. nexus_manage() is the way in. */
#pragma once

struct gateway;
struct nexus;

/* The nexus is closing: its functions run on, but their answers go nowhere. */
void task_management_forget_nexus(struct nexus *nexus);
void task_management_tick(struct gateway *gateway);
