// From the C interface to the algorithms for windows.
#include "interface.h"
