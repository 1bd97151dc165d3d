#pragma once

#include "common/cli/command_line.hpp"
#include "diffgrid/image/compact_image.hpp"

namespace image_program {

inline const common::Choices<diffgrid::image::Fit> fits{
    {"pixels", diffgrid::image::Fit::pixels},
    {"continuous", diffgrid::image::Fit::continuous},
    {"labels", diffgrid::image::Fit::labels}};

void declare_encode(common::Command program);
void declare_decode(common::Command program);

}  // namespace image_program
