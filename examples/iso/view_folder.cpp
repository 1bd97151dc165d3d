#include "iso/view_folder.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <Eigen/LU>
#include <algorithm>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "support/files.hpp"
#include "support/npy.hpp"
#include "support/picture.hpp"
#include "support/text.hpp"

namespace iso_program {
namespace {

namespace fs = std::filesystem;
using diffgrid::Error;
using diffgrid::isosurface::Camera;
using diffgrid::isosurface::DepthImage;
using diffgrid::isosurface::View;
using Json = nlohmann::ordered_json;

constexpr const char* index_name = "cameras.json";

/// One entry of "views", which takes what it lacks from the top level.
class Entry {
 public:
  Entry(const Json& own, const Json& shared) : own_(own), shared_(shared) {}

  bool has(const char* key) const { return own_.contains(key) || shared_.contains(key); }

  const Json& at(const char* key) const {
    if (!has(key)) throw Error(fmt::format("\"{}\" is missing; add it", key));
    return own_.contains(key) ? own_[key] : shared_[key];
  }

  /// A number, a list of them or a list of rows, flattened. Any count is taken for a count of 0.
  std::vector<double> numbers(const char* key, std::size_t count) const {
    std::vector<double> values;
    for (const Json& row : at(key)) {
      for (const Json& value : row) {
        if (!value.is_number())
          throw Error(fmt::format("\"{}\" holds something that is not a number; mend it", key));
        values.push_back(value.get<double>());
      }
    }
    if (count > 0 && values.size() != count)
      throw Error(
          fmt::format("\"{}\" needs {} number(s), not {}; mend it", key, count, values.size()));
    return values;
  }

 private:
  const Json& own_;
  const Json& shared_;
};

Camera camera_of(const Entry& entry) {
  const std::vector<double> k = entry.numbers("intrinsics", 9);
  if (k[1] != 0 || k[3] != 0 || k[6] != 0 || k[7] != 0 || k[8] != 1)
    throw Error("\"intrinsics\" must be [[fx, 0, cx], [0, fy, cy], [0, 0, 1]]; write it by rows");
  if (entry.has("distortion") &&
      std::ranges::any_of(entry.numbers("distortion", 0), [](double value) { return value != 0; }))
    throw Error("lens distortion is not supported; undistort the depth images first");
  const bool is_pose = entry.has("camera_to_world");
  if (is_pose && entry.has("world_to_camera"))
    throw Error("both \"world_to_camera\" and \"camera_to_world\" are given; keep one");
  const std::vector<double> values =
      entry.numbers(is_pose ? "camera_to_world" : "world_to_camera", 16);
  const Eigen::Matrix4d matrix = Eigen::Matrix4d::Map(values.data()).transpose();
  if (matrix.row(3) != Eigen::RowVector4d::UnitW())
    throw Error("a pose's last row must be [0, 0, 0, 1]; write it by rows");
  Camera camera{
      0, 0, k[0], k[4], k[2], k[5], matrix.topLeftCorner<3, 3>(), matrix.topRightCorner<3, 1>()};
  if (is_pose) {
    camera.rotation = camera.rotation.inverse().eval();
    camera.translation = -camera.rotation * camera.translation;
  }
  return camera;
}

DepthImage parse_depth(std::string_view bytes) {
  if (bytes.starts_with("\x89PNG")) {
    const support::Picture picture = support::parse_png(bytes);
    if (picture.bits != 16 || picture.image.channels() != 1)
      throw Error("a depth PNG must be 16-bit grey; export it as that or as .npy");
    return (65535 *
            DepthImage::Map(picture.image.data(), picture.image.height(), picture.image.width()))
        .round();
  }
  const support::Array array = support::parse_npy(bytes);
  if (array.shape.size() < 2 || array.shape[0] * array.shape[1] != std::ssize(array.values))
    throw Error("a depth array must have the shape (height, width); save it so");
  return DepthImage::Map(array.values.data(), array.shape[0], array.shape[1]);
}

View view_of(const Entry& entry, const fs::path& folder) {
  if (!entry.at("depth").is_string()) throw Error("\"depth\" must be the name of a file; mend it");
  std::string name = entry.at("depth").get<std::string>();
  std::replace(name.begin(), name.end(), '\\', '/');
  View view{camera_of(entry), support::parse_file(folder / name, parse_depth),
            entry.numbers("depth_scale", 1)[0]};
  for (const auto& [key, size] :
       {std::pair{"width", view.depth.cols()}, {"height", view.depth.rows()}})
    if (entry.has(key) && entry.numbers(key, 1)[0] != static_cast<double>(size))
      throw Error(fmt::format(
          "the {} of {} is {}, not what the camera says; use the image that it was calibrated for",
          key, support::excerpt(name), size));
  view.camera.width = static_cast<int>(view.depth.cols());
  view.camera.height = static_cast<int>(view.depth.rows());
  return view;
}

Json parse_index(std::string_view bytes) {
  std::string storage;
  const auto shallow = [](int depth, Json::parse_event_t, const Json&) {
    if (depth > 32) throw Error("the JSON is nested too deeply; see docs/formats.md");
    return true;
  };
  try {
    Json index = Json::parse(support::decode_text(bytes, storage), shallow, true, true);
    if (index.contains("version") && index["version"] != 1)
      throw Error("the version is not 1; use a newer diffgrid");
    if (!index.contains("views") || !index["views"].is_array())
      throw Error("there is no list of \"views\"; see docs/formats.md");
    return index;
  } catch (const Json::exception& error) {
    const std::string_view text = error.what();
    throw Error(fmt::format("{}; mend the JSON", text.substr(text.find(' ') + 1, 200)));
  }
}

/// The folder's own path, with links followed and no final slash.
fs::path real_path(const std::string& folder) {
  const fs::path path = fs::weakly_canonical(fs::absolute(folder));
  return path.has_filename() ? path : path.parent_path();
}

Json entry_for(const Camera& camera, const std::string& name) {
  Json pose = Json::array();
  for (int row = 0; row < 3; ++row)
    pose.push_back({camera.rotation(row, 0), camera.rotation(row, 1), camera.rotation(row, 2),
                    camera.translation[row]});
  pose.push_back({0, 0, 0, 1});
  return {{"depth", name},
          {"width", camera.width},
          {"height", camera.height},
          {"intrinsics", {{camera.fx, 0, camera.cx}, {0, camera.fy, camera.cy}, {0, 0, 1}}},
          {"world_to_camera", pose}};
}

void fill_folder(const fs::path& folder, const std::vector<View>& views, DepthFormat format) {
  float deepest = 0;
  for (const View& view : views) deepest = std::max(deepest, view.depth.maxCoeff());
  if (deepest == 0) throw Error("the cameras see nothing; check that the mesh has faces with area");
  const double stretch = format == DepthFormat::png ? 65535.0 / deepest : 1;
  std::string index = fmt::format("{{\n  \"version\": 1,\n  \"depth_scale\": {},\n  \"views\": [",
                                  stretch * views[0].depth_scale);
  for (std::size_t i = 0; i < views.size(); ++i) {
    const DepthImage& depth = views[i].depth;
    const std::string name =
        fmt::format("depth-{:03}.{}", i, format == DepthFormat::png ? "png" : "npy");
    if (format == DepthFormat::png) {
      support::Image image(views[i].camera.width, views[i].camera.height, 1);
      DepthImage::Map(image.data(), depth.rows(), depth.cols()) = depth / deepest;
      support::write_file(folder / name, support::png_bytes(image, 16));
    } else {
      support::write_file(folder / name,
                          support::npy_bytes({depth.rows(), depth.cols()},
                                             {depth.data(), depth.data() + depth.size()}));
    }
    index += fmt::format("{}\n    {}", i > 0 ? "," : "", entry_for(views[i].camera, name).dump());
  }
  support::write_file(folder / index_name, index + "\n  ]\n}\n");
}

}  // namespace

std::vector<View> read_views(const std::string& folder) {
  const fs::path path = fs::path(folder) / index_name;
  if (!fs::exists(path))
    throw Error(
        fmt::format("{} has no {}; diffgrid-iso scan writes an example", folder, index_name));
  const Json index = support::parse_file(path, parse_index);
  std::vector<View> views;
  diffgrid::Index pixels = 0;
  for (const Json& entry : index["views"]) {
    try {
      views.push_back(view_of(Entry(entry, index), folder));
    } catch (const Error& error) {
      throw Error(fmt::format("{}, view {}: {}", path.string(), views.size(), error.what()));
    }
    pixels += views.back().depth.size();
    if (pixels > diffgrid::isosurface::max_view_pixels)
      throw Error(fmt::format("the views are over the limit of {} pixels; use fewer",
                              diffgrid::isosurface::max_view_pixels));
  }
  return views;
}

void require_replaceable(const std::string& folder) {
  const fs::path path = real_path(folder);
  if (access(path.parent_path().c_str(), W_OK) != 0)
    throw Error(fmt::format(
        "cannot write {}; choose a place in a folder that exists and is writable", folder));
  if (!fs::exists(path)) return;
  const auto is_of_a_scan = [&](const fs::directory_entry& file) {
    const std::string name = file.path().filename();
    return file.is_regular_file() &&
           (name == index_name || (name.starts_with("depth-") && fs::exists(path / index_name)));
  };
  if (!fs::is_directory(path) ||
      !std::all_of(fs::directory_iterator(path), fs::directory_iterator(), is_of_a_scan))
    throw Error(
        fmt::format("{} exists and is not an earlier scan; choose a new or empty folder", folder));
}

void write_views(const std::string& folder, const std::vector<View>& views, DepthFormat format) {
  const fs::path path = real_path(folder);
  const fs::path draft = path.parent_path() / fmt::format(".diffgrid-{}.scan", getpid());
  const fs::path earlier =
      path.parent_path() / fmt::format("{}.earlier-{}", path.filename().string(), getpid());
  std::error_code ignored;
  try {
    fs::create_directory(draft);
    fill_folder(draft, views, format);
    if (fs::exists(path)) fs::rename(path, earlier);
    fs::rename(draft, path);
  } catch (...) {
    fs::rename(earlier, path, ignored);
    fs::remove_all(draft, ignored);
    throw;
  }
  fs::remove_all(earlier, ignored);
}

}  // namespace iso_program
