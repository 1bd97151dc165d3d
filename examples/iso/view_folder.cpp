#include "iso/view_folder.hpp"

#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>

#include "common/image_io/picture.hpp"
#include "common/io/files.hpp"
#include "common/io/npy.hpp"
#include "iso/cameras.hpp"

namespace iso_program {
namespace {

namespace fs = std::filesystem;
using diffgrid::Error;
using diffgrid::isosurface::Camera;
using diffgrid::isosurface::DepthImage;
using diffgrid::isosurface::View;

/// The folder's own path, with links followed and no final slash.
fs::path real_path(const std::string& folder) {
  const fs::path path = fs::weakly_canonical(fs::absolute(folder));
  return common::followed(path.has_filename() ? path : path.parent_path());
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
      common::Image image(views[i].camera.width, views[i].camera.height, 1);
      DepthImage::Map(image.data(), depth.rows(), depth.cols()) = depth / deepest;
      common::write_file(folder / name, common::png_bytes(image, 16));
    } else {
      common::write_file(folder / name,
                         common::npy_bytes({depth.rows(), depth.cols()},
                                           {depth.data(), depth.data() + depth.size()}));
    }
    index += fmt::format("{}\n    {}", i > 0 ? "," : "", entry_for(views[i].camera, name));
  }
  common::write_file(folder / index_name, index + "\n  ]\n}\n");
}

}  // namespace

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
      common::create_exclusively(path.parent_path() / ".diffgrid-scan",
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
