#include "iso/frame_layouts.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "common/io/files.hpp"

namespace iso_program {
namespace {

namespace fs = std::filesystem;
using diffgrid::Error;
using diffgrid::isosurface::Camera;

/// The names in a folder with that start and end, with numbers in order. A missing folder has none.
std::vector<std::string> names_in(const fs::path& folder, std::string_view start,
                                  std::string_view end) {
  std::vector<std::string> names;
  std::error_code missing;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder, missing)) {
    const std::string name = entry.path().filename();
    if (name.starts_with(start) && name.ends_with(end) && !name.starts_with('.'))
      names.push_back(name);
  }
  std::sort(names.begin(), names.end(), [](const std::string& a, const std::string& b) {
    return std::pair(a.size(), a) < std::pair(b.size(), b);
  });
  return names;
}

/// The intrinsics and depth scale in the first of the usual files, in the folder or in its parent.
ListedView shared_camera(const fs::path& folder) {
  for (const fs::path& place : {folder, folder / ".."}) {
    for (const char* name : {"camera-intrinsics.txt", "intrinsic/intrinsic_depth.txt"})
      if (fs::exists(place / name))
        return {"", common::parse_file(place / name, parse_intrinsics), 1000};
    for (const char* name :
         {"intrinsic.json", "camera_intrinsic.json", "camera_primesense.json", "cam_params.json"})
      if (fs::exists(place / name)) return common::parse_file(place / name, parse_intrinsics_json);
  }
  return {"", {}, 1000};
}

ListedView posed(ListedView view, const std::string& file, const Camera& pose) {
  view.file = file;
  view.camera.rotation = pose.rotation;
  view.camera.translation = pose.translation;
  return view;
}

Camera read_pose(const fs::path& path) {
  Camera pose;
  common::parse_file(path, [&](std::string_view bytes) { parse_pose(bytes, pose); });
  return pose;
}

/// One pose for each picture, in order.
std::vector<ListedView> along_trajectory(const fs::path& folder, const std::string& pictures,
                                         const std::string& trajectory) {
  const std::vector<Camera> poses = common::parse_file(folder / trajectory, parse_trajectory);
  const std::vector<std::string> names =
      names_in(folder / pictures, pictures == "results" ? "depth" : "", ".png");
  if (poses.size() != names.size())
    throw Error(
        fmt::format("{} has {} poses for the {} depth pictures in {}; give each picture one",
                    common::plain_text(trajectory), poses.size(), names.size(), pictures));
  const ListedView shared = shared_camera(folder);
  std::vector<ListedView> views;
  for (std::size_t i = 0; i < names.size(); ++i)
    views.push_back(posed(shared, pictures + "/" + names[i], poses[i]));
  return views;
}

/// Each picture takes the pose that is nearest in time. Those with none within 20 ms are left out.
std::vector<ListedView> list_tum(const fs::path& folder) {
  constexpr double max_gap = 0.02;
  const std::map<double, Camera> poses =
      common::parse_file(folder / "groundtruth.txt", parse_timed_poses);
  ListedView shared = shared_camera(folder);
  shared.depth_scale = 5000;
  std::vector<ListedView> views;
  for (const auto& [time, file] : common::parse_file(folder / "depth.txt", parse_timed_files)) {
    auto nearest = poses.lower_bound(time);
    if (nearest != poses.begin() &&
        (nearest == poses.end() || time - std::prev(nearest)->first < nearest->first - time))
      --nearest;
    if (nearest != poses.end() && std::abs(nearest->first - time) <= max_gap)
      views.push_back(posed(shared, file, nearest->second));
  }
  if (views.empty())
    throw Error(
        "no picture in depth.txt has a pose within 20 ms in groundtruth.txt; check the times");
  return views;
}

std::vector<ListedView> list_scannet(const fs::path& folder) {
  const ListedView shared = shared_camera(folder);
  std::vector<ListedView> views;
  for (const std::string& name : names_in(folder / "depth", "", ".png"))
    views.push_back(posed(shared, "depth/" + name,
                          read_pose((folder / "pose" / name).replace_extension(".txt"))));
  return views;
}

/// 7-Scenes and 3DMatch: in the folder itself, or in its folders seq-01 and so on.
std::vector<ListedView> list_pairs(const fs::path& folder) {
  constexpr std::string_view ending = ".depth.png";
  std::vector<ListedView> views;
  for (const std::string& part : names_in(folder, "", ending).empty()
                                     ? names_in(folder, "seq-", "")
                                     : std::vector<std::string>{""}) {
    const ListedView shared = shared_camera(folder / part);
    for (const std::string& name : names_in(folder / part, "", ending))
      views.push_back(posed(
          shared, fs::path(part) / name,
          read_pose(folder / part / (name.substr(0, name.size() - ending.size()) + ".pose.txt"))));
  }
  return views;
}

}  // namespace

FrameList list_frames(const fs::path& folder) {
  const auto has = [&](const char* name) { return fs::exists(folder / name); };
  const Camera primesense{640, 480, 525, 525, 319.5, 239.5};
  if (std::vector<ListedView> views = list_pairs(folder); !views.empty()) return {views};
  if (has("transforms.json"))
    return {common::parse_file(folder / "transforms.json", parse_transforms_json)};
  if (has("depth.txt") && has("groundtruth.txt"))
    return {list_tum(folder), ListedView{"", primesense, 5000}};
  if (has("traj.txt") && has("results"))
    return {along_trajectory(folder, "results", "traj.txt"),
            ListedView{"", {1200, 680, 600, 600, 599.5, 339.5}, 6553.5}};
  if (has("depth") && has("pose")) return {list_scannet(folder)};
  if (const std::vector<std::string> logs = names_in(folder, "", ".log");
      has("depth") && !logs.empty())
    return {along_trajectory(folder, "depth", has("trajectory.log") ? "trajectory.log" : logs[0]),
            ListedView{"", primesense, 1000}};
  throw Error(
      fmt::format("{} has no {} and no NAME.depth.png, and is not laid out as TUM, Redwood, "
                  "ScanNet, Replica or nerfstudio; see docs/formats.md",
                  common::plain_text(folder.string()), index_name));
}

}  // namespace iso_program
