#pragma once

#include "common/cli/command_line.hpp"
#include "diffgrid/image/compact_image.hpp"

namespace image_program {

inline const support::Choices<diffgrid::image::Fit> fits{
    {"pixels", diffgrid::image::Fit::pixels},
    {"continuous", diffgrid::image::Fit::continuous},
    {"labels", diffgrid::image::Fit::labels}};

void declare_encode(support::Command program);
void declare_decode(support::Command program);

}  // namespace image_program
