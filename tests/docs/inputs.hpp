#pragma once

// What the examples in the docs take as given.

#include "helpers/pictures.hpp"
#include "helpers/surfaces.hpp"

namespace given {

inline const Eigen::MatrixXd V = make_bump(6).vertices;
inline const Eigen::MatrixXi F = make_bump(6).faces;
inline const diffgrid::image::Image picture_from_your_code = make_picture(32, 24, 3);

}  // namespace given
