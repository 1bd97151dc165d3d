#pragma once

// What the examples in the docs take as given.

#include "helpers/image_pairs.hpp"
#include "helpers/pictures.hpp"
#include "helpers/surfaces.hpp"

namespace given {

inline const Eigen::MatrixXd V = make_bump(6).vertices;
inline const Eigen::MatrixXi F = make_bump(6).faces;
inline const diffgrid::image::Image picture_from_your_code = make_picture(32, 24, 3);
inline const std::vector<float> first_pixels = make_pattern<2>({48, 40}, true);
inline const std::vector<float> second_pixels = make_pattern<2>({48, 40}, false);

}  // namespace given
