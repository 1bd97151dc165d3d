#pragma once

#include "support/command_line.hpp"

namespace image_program {

void declare_encode(support::Command program);
void declare_decode(support::Command program);

}  // namespace image_program
