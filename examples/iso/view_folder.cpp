#include "iso/view_folder.hpp"

#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <Eigen/LU>
#include <algorithm>
#include <filesystem>

#include "support/files.hpp"
#include "support/json.hpp"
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
using support::Json;
using Numbers = std::vector<double>;

constexpr const char* index_name = "cameras.json";

/// One entry of "views", which takes what it lacks from the top level.
class Entry {
 public:
  Entry(const Json& own, const Json& shared) : own_(own), shared_(shared) {}

  bool has(const char* key) const {
    return own_.find(key) != nullptr || shared_.find(key) != nullptr;
  }

  const Json& at(const char* key) const {
    if (!has(key)) throw Error(fmt::format("\"{}\" is missing; add it", key));
    return own_.find(key) != nullptr ? *own_.find(key) : *shared_.find(key);
  }

  /// A number, a list of them or a list of rows, flattened. Any count is taken for a count of 0.
  Numbers numbers(const char* key, std::size_t count) const {
    Numbers values;
    if (!at(key).append_numbers(values))
      throw Error(fmt::format("\"{}\" holds something that is not a number; mend it", key));
    if (count > 0 && values.size() != count)
      throw Error(
          fmt::format("\"{}\" needs {} number(s), not {}; mend it", key, count, values.size()));
    return values;
  }

 private:
  const Json& own_;
  const Json& shared_;
};

/// Whether entries of a matrix are 0 and 1, but for the rounding of an inversion in floats.
bool are_rounded(const Numbers& zeros, double one) {
  constexpr double slack = 1e-4;
  return std::abs(one - 1) < slack &&
         std::all_of(zeros.begin(), zeros.end(), [&](double x) { return std::abs(x) < slack; });
}

Camera camera_of(const Entry& entry) {
  const std::vector<double> k = entry.numbers("intrinsics", 9);
  if (!are_rounded({k[1], k[3], k[6], k[7]}, k[8]))
    throw Error("\"intrinsics\" must be [[fx, 0, cx], [0, fy, cy], [0, 0, 1]]; write it by rows");
  for (const double term : entry.has("distortion") ? entry.numbers("distortion", 0) : Numbers{})
    if (term != 0)
      throw Error("lens distortion is not supported; undistort the depth images first");
  const bool is_pose = entry.has("camera_to_world");
  if (is_pose && entry.has("world_to_camera"))
    throw Error("both \"world_to_camera\" and \"camera_to_world\" are given; keep one");
  const std::vector<double> values =
      entry.numbers(is_pose ? "camera_to_world" : "world_to_camera", 16);
  const Eigen::Matrix4d matrix = Eigen::Matrix4d::Map(values.data()).transpose();
  if (!are_rounded({values[12], values[13], values[14]}, values[15]))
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
  if (entry.at("depth").kind != Json::Kind::text)
    throw Error("\"depth\" must be the name of a file; mend it");
  std::string name = entry.at("depth").text;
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
  Json index = support::parse_json(bytes);
  Numbers version;
  if (const Json* given = index.find("version"))
    if (!given->append_numbers(version) || version != Numbers{1})
      throw Error("the version is not 1; use a newer diffgrid");
  if (const Json* views = index.find("views"); views == nullptr || views->kind != Json::Kind::list)
    throw Error("there is no list of \"views\"; see docs/formats.md");
  return index;
}

/// The folder's own path, with links followed and no final slash.
fs::path real_path(const std::string& folder) {
  const fs::path path = fs::weakly_canonical(fs::absolute(folder));
  return support::followed(path.has_filename() ? path : path.parent_path());
}

std::string entry_for(const Camera& camera, const std::string& name) {
  std::string pose;
  for (int row = 0; row < 3; ++row)
    pose += fmt::format("[{},{},{},{}],", camera.rotation(row, 0), camera.rotation(row, 1),
                        camera.rotation(row, 2), camera.translation[row]);
  return fmt::format(R"({{"depth":"{}","width":{},"height":{},)"
                     R"("intrinsics":[[{},0,{}],[0,{},{}],[0,0,1]],)"
                     R"("world_to_camera":[{}[0,0,0,1]]}})",
                     name, camera.width, camera.height, camera.fx, camera.cx, camera.fy, camera.cy,
                     pose);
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
    index += fmt::format("{}\n    {}", i > 0 ? "," : "", entry_for(views[i].camera, name));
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
  for (const Json& entry : index.find("views")->items) {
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
  // The new scan and the one that it replaces both lie in a folder that is this program's alone.
  const fs::path own =
      support::create_exclusively(path.parent_path() / ".diffgrid-scan",
                                  [](const char* name) { return mkdir(name, 0777) == 0; });
  if (own.empty()) throw Error(fmt::format("cannot write beside {}; choose another place", folder));
  std::error_code ignored;
  try {
    fs::create_directory(own / "new");
    fill_folder(own / "new", views, format);
    if (fs::exists(path)) fs::rename(path, own / "earlier");
    fs::rename(own / "new", path);
  } catch (...) {
    fs::rename(own / "earlier", path, ignored);
    if (!fs::exists(own / "earlier", ignored)) fs::remove_all(own, ignored);
    throw;
  }
  fs::remove_all(own, ignored);
}

}  // namespace iso_program
