#pragma once

// The ways in which data sets lay out a folder of depth frames; docs/formats.md lists them.

#include <filesystem>
#include <optional>
#include <vector>

#include "iso/cameras.hpp"

namespace iso_program {

struct FrameList {
  std::vector<ListedView> views;  ///< their focal lengths are 0 if the folder has no intrinsics
  /// What the data set's makers publish, with a size, for pictures of that size.
  std::optional<ListedView> usual{};
};

FrameList list_frames(const std::filesystem::path& folder);

}  // namespace iso_program
