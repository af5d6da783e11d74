#pragma once

#include "backends/local/tape_devices.h"
