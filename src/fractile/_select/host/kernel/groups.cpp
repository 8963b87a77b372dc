// From the C interface to the algorithms for groups.
#include "interface.h"
