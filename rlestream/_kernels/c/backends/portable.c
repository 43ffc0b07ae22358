#include "backend.h"

const backend portable_backend = BACKEND("portable");
