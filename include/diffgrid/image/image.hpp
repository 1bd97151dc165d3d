#pragma once

// The Image class is shared with the textures of the UV pipeline, and so lives in the core.

#include "diffgrid/image.hpp"
