#pragma once

// Writing a folder of depth images with a cameras.json; docs/formats.md describes it.

#include <string>
#include <vector>

#include "diffgrid/isosurface/view.hpp"

namespace iso_program {

enum class DepthFormat { npy, png };

/// Throws unless the folder is new, empty, or holds nothing but an earlier scan.
void require_replaceable(const std::string& folder);

/// Writes the whole folder or leaves an earlier one intact.
void write_views(const std::string& folder, const std::vector<diffgrid::isosurface::View>& views,
                 DepthFormat format);

}  // namespace iso_program
