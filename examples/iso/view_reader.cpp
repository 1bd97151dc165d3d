#include "iso/view_reader.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

#include "common/image_io/picture.hpp"
#include "common/io/files.hpp"
#include "common/io/npy.hpp"
#include "iso/frame_layouts.hpp"

namespace iso_program {
namespace {

namespace fs = std::filesystem;
namespace iso = diffgrid::isosurface;
using diffgrid::Error;
using iso::DepthImage;

/// Each costs 8 bytes during a reconstruction.
constexpr double most_kept_pixels = 36e6;

DepthImage parse_depth(std::string_view bytes) {
  if (bytes.starts_with("\x89PNG")) {
    const common::Picture picture = common::parse_png(bytes);
    if (picture.bits != 16 || picture.image.channels() != 1)
      throw Error("a depth PNG must be 16-bit grey; export it as that or as .npy");
    return (65535 *
            DepthImage::Map(picture.image.data(), picture.image.height(), picture.image.width()))
        .round();
  }
  const common::Array array = common::parse_npy(bytes);
  if (array.shape.size() < 2 || array.shape[0] * array.shape[1] != std::ssize(array.values))
    throw Error("a depth array must have the shape (height, width); save it so");
  return DepthImage::Map(array.values.data(), array.shape[0], array.shape[1]);
}

/// Sensors write their largest number for no measurement. It is a depth only in a picture whose
/// depths run up to it, as the deepest of a scan's do.
void drop_saturated(DepthImage& depth) {
  constexpr float top = 65535;
  const auto is_nearly_top = [](float value) { return value > 0.9F * top && value != top; };
  if (std::none_of(depth.data(), depth.data() + depth.size(), is_nearly_top))
    std::replace(depth.data(), depth.data() + depth.size(), top, 0.0F);
}

/// A negative focal length is the same camera with its picture mirrored.
void make_focal_lengths_positive(iso::View& view) {
  iso::Camera& camera = view.camera;
  if (camera.fx < 0) {
    view.depth.rowwise().reverseInPlace();
    camera.cx = camera.width - 1 - camera.cx;
  }
  if (camera.fy < 0) {
    view.depth.colwise().reverseInPlace();
    camera.cy = camera.height - 1 - camera.cy;
  }
  camera.fx = std::abs(camera.fx);
  camera.fy = std::abs(camera.fy);
}

void take_intrinsics(const iso::Camera& from, iso::Camera& camera) {
  camera = {from.width, from.height, from.fx,         from.fy,
            from.cx,    from.cy,     camera.rotation, camera.translation};
}

/// Puts in the intrinsics of the flag, or else the data set's usual ones where the folder has none.
/// Returns whether it took those.
bool complete_cameras(const fs::path& folder, const ViewOptions& options, FrameList& list) {
  const bool lacks_own = list.views[0].camera.fx == 0;
  bool has_usual_size = false;
  if (lacks_own && list.usual) {
    const DepthImage first = common::parse_file(folder / list.views[0].file, parse_depth);
    has_usual_size =
        first.cols() == list.usual->camera.width && first.rows() == list.usual->camera.height;
  }
  if (lacks_own && !has_usual_size && !options.intrinsics)
    throw Error(
        fmt::format("{} has no camera-intrinsics.txt; add it, or give --intrinsics FX,FY,CX,CY",
                    common::plain_text(folder.string())));
  for (ListedView& view : list.views) {
    if (has_usual_size) view.depth_scale = list.usual->depth_scale;
    if (has_usual_size || options.intrinsics)
      take_intrinsics(options.intrinsics ? *options.intrinsics : list.usual->camera, view.camera);
  }
  return has_usual_size && !options.intrinsics;
}

iso::View load_view(const fs::path& folder, const ListedView& listed, const ViewOptions& options) {
  iso::View view{listed.camera, common::parse_file(folder / listed.file, parse_depth),
                 options.depth_scale.value_or(listed.depth_scale)};
  iso::Camera& camera = view.camera;
  if (listed.fits_any_size && camera.width > 0 && camera.height > 0 &&
      options.convention.intrinsics_scale == 1) {
    const double across = static_cast<double>(view.depth.cols()) / std::exchange(camera.width, 0);
    const double down = static_cast<double>(view.depth.rows()) / std::exchange(camera.height, 0);
    take_intrinsics({0, 0, camera.fx * across, camera.fy * down, (camera.cx + 0.5) * across - 0.5,
                     (camera.cy + 0.5) * down - 0.5},
                    camera);
  }
  for (const auto& [key, given, size] : {std::tuple{"width", camera.width, view.depth.cols()},
                                         {"height", camera.height, view.depth.rows()}})
    if (given != 0 && given != size && options.convention.intrinsics_scale == 1)
      throw Error(fmt::format(
          "the {} of {} is {}, not what the camera says; use the image that it was calibrated for, "
          "or --intrinsics-scale {:g}",
          key, common::excerpt(listed.file), size, static_cast<double>(size) / given));
  view.camera.width = static_cast<int>(view.depth.cols());
  view.camera.height = static_cast<int>(view.depth.rows());
  drop_saturated(view.depth);
  view = iso::converted(std::move(view), options.convention);
  make_focal_lengths_positive(view);
  return view;
}

}  // namespace

FolderViews read_views(const std::string& folder, const ViewOptions& options,
                       const diffgrid::Cpu& cpu) {
  FolderViews result;
  result.are_frames = !fs::exists(fs::path(folder) / index_name);
  FrameList list =
      result.are_frames
          ? list_frames(folder)
          : FrameList{common::parse_file(fs::path(folder) / index_name, parse_cameras_json)};
  const std::vector<ListedView>& listed = list.views;
  if (listed.size() > max_views)
    throw Error(
        fmt::format("{} views are over the limit of {}; use every few", listed.size(), max_views));
  if (listed.empty()) return result;
  if (result.are_frames || options.intrinsics)
    result.has_usual_intrinsics = complete_cameras(folder, options, list);
  for (const ListedView& view : listed) result.files.push_back(fs::path(folder) / view.file);
  const auto load = [&](std::size_t i) {
    try {
      return load_view(folder, listed[i], options);
    } catch (const Error& error) {
      throw Error(fmt::format("view {}: {}", i, error.what()));
    }
  };
  const auto count = static_cast<double>(listed.size());
  const double pixels = count * static_cast<double>(load(0).depth.size());
  if (options.may_downsample)
    result.downsampling =
        static_cast<int>(std::max(std::ceil(std::sqrt(pixels / most_kept_pixels)), 1.0));
  result.views.resize(listed.size());
  std::vector<std::string> errors(listed.size());
  const auto keep = [&](diffgrid::Index i) {
    try {
      iso::View& view = result.views[i] = load(i);
      if (result.downsampling > 1) view = iso::downsampled(view, result.downsampling);
      if (count * static_cast<double>(view.depth.size()) <= iso::max_view_pixels) return;
      view = {};
      errors[i] =
          fmt::format("the views are over the limit of {} pixels; use fewer", iso::max_view_pixels);
    } catch (const Error& error) {
      errors[i] = error.what();
    }
  };
  // In batches, so that the first fault is soon told, and the same on any number of threads.
  for (diffgrid::Index first = 0; first < std::ssize(listed); first += 64) {
    const diffgrid::Index last = std::min(first + 64, std::ssize(listed));
    cpu.for_each(first, last, keep, 1);
    for (diffgrid::Index i = first; i < last; ++i)
      if (!errors[i].empty()) throw Error(errors[i]);
  }
  return result;
}

}  // namespace iso_program
