#include "iso/cameras.hpp"

#include <fmt/format.h>

#include <Eigen/Geometry>
#include <Eigen/LU>
#include <algorithm>

#include "common/io/files.hpp"
#include "common/io/json.hpp"
#include "common/io/text.hpp"

namespace iso_program {
namespace {

using common::Json;
using diffgrid::Error;
using diffgrid::isosurface::Camera;
using Numbers = std::vector<double>;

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

  double number(const char* key) const { return numbers(key, 1)[0]; }

  /// 0 if it is missing.
  int pixels(const char* key) const {
    const double given = has(key) ? number(key) : 0;
    if (has(key) && !(given >= 1 && given <= 1 << 28 && given == std::floor(given)))
      throw Error(fmt::format("\"{}\" must be a whole number of pixels; mend it", key));
    return static_cast<int>(given);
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

/// `k` has `stride` numbers a row.
Camera camera_with(const Numbers& k, int stride) {
  if (!are_rounded({k[1], k[stride], k[2 * stride], k[2 * stride + 1]}, k[2 * stride + 2]))
    throw Error("\"intrinsics\" must be [[fx, 0, cx], [0, fy, cy], [0, 0, 1]]; write it by rows");
  return {0, 0, k[0], k[stride + 1], k[2], k[stride + 2]};
}

void set_pose(const Numbers& values, bool is_camera_to_world, Camera& camera) {
  const Eigen::Matrix4d matrix = Eigen::Matrix4d::Map(values.data()).transpose();
  camera.rotation = matrix.topLeftCorner<3, 3>();
  camera.translation = matrix.topRightCorner<3, 1>();
  if (!matrix.allFinite()) return void(camera.translation.setConstant(NAN));
  if (!are_rounded({values[12], values[13], values[14]}, values[15]))
    throw Error("a pose's last row must be [0, 0, 0, 1]; write it by rows");
  if (!is_camera_to_world || camera.rotation.determinant() == 0) return;
  camera.rotation = camera.rotation.inverse().eval();
  camera.translation = -camera.rotation * camera.translation;
}

ListedView view_of(const Entry& entry) {
  if (entry.at("depth").kind != Json::Kind::text)
    throw Error("\"depth\" must be the name of a file; mend it");
  ListedView view{entry.at("depth").text, camera_with(entry.numbers("intrinsics", 9), 3),
                  entry.numbers("depth_scale", 1)[0]};
  std::replace(view.file.begin(), view.file.end(), '\\', '/');
  for (const double term : entry.has("distortion") ? entry.numbers("distortion", 0) : Numbers{})
    if (term != 0)
      throw Error("lens distortion is not supported; undistort the depth images first");
  const bool is_pose = entry.has("camera_to_world");
  if (is_pose && entry.has("world_to_camera"))
    throw Error("both \"world_to_camera\" and \"camera_to_world\" are given; keep one");
  set_pose(entry.numbers(is_pose ? "camera_to_world" : "world_to_camera", 16), is_pose,
           view.camera);
  view.camera.width = entry.pixels("width");
  view.camera.height = entry.pixels("height");
  return view;
}

/// Appends those of the present line. Blanks, and commas that stand before a blank, part them.
void read_numbers(common::TextReader& reader, Numbers& values) {
  while (reader.has_word()) {
    std::string_view word = reader.word("a number");
    if (word.ends_with(',')) word.remove_suffix(1);
    values.push_back(common::spells_non_finite(word) ? NAN : reader.number(word));
    if (values.size() > 16) reader.fail("there are more numbers than a 4 x 4 matrix has");
  }
}

Numbers parse_matrix(std::string_view bytes) {
  std::string storage;
  common::TextReader reader(common::decode_text(bytes, storage));
  Numbers values;
  while (reader.next_line()) read_numbers(reader, values);
  return values;
}

/// Its pixel centres are at halves, its axes are OpenGL's, and its depths are in millimetres.
ListedView nerfstudio_view(const Entry& entry) {
  for (const char* term : {"k1", "k2", "k3", "k4", "p1", "p2"})
    if (entry.has(term) && entry.number(term) != 0)
      throw Error("lens distortion is not supported; undistort the depth images first");
  ListedView view{entry.at("depth_file_path").text,
                  {entry.pixels("w"), entry.pixels("h"), entry.number("fl_x"), entry.number("fl_y"),
                   entry.number("cx") - 0.5, entry.number("cy") - 0.5},
                  1000,
                  true};
  std::replace(view.file.begin(), view.file.end(), '\\', '/');
  Numbers pose = entry.numbers("transform_matrix", 0);
  if (pose.size() == 12) pose.insert(pose.end(), {0, 0, 0, 1});
  if (pose.size() != 16) throw Error("\"transform_matrix\" must be 4 x 4; mend it");
  for (const int at : {1, 2, 5, 6, 9, 10}) pose[at] *= -1;
  set_pose(pose, true, view.camera);
  return view;
}

}  // namespace

std::vector<ListedView> parse_cameras_json(std::string_view bytes) {
  const Json index = common::parse_json(bytes, common::NonFinite::allowed);
  Numbers version;
  if (const Json* given = index.find("version"))
    if (!given->append_numbers(version) || version != Numbers{1})
      throw Error("the version is not 1; use a newer diffgrid");
  const Json* entries = index.find("views");
  if (entries == nullptr || entries->kind != Json::Kind::list)
    throw Error("there is no list of \"views\"; see docs/formats.md");
  std::vector<ListedView> views;
  for (const Json& entry : entries->items) {
    try {
      views.push_back(view_of(Entry(entry, index)));
    } catch (const Error& error) {
      throw Error(fmt::format("view {}: {}", views.size(), error.what()));
    }
  }
  return views;
}

Camera parse_intrinsics(std::string_view bytes) {
  const Numbers values = parse_matrix(bytes);
  if (values.size() != 9 && values.size() != 16)
    throw Error(
        fmt::format("intrinsics are a 3 x 3 or 4 x 4 matrix, not {} numbers", values.size()));
  return camera_with(values, values.size() == 9 ? 3 : 4);
}

void parse_pose(std::string_view bytes, Camera& camera) {
  Numbers values = parse_matrix(bytes);
  if (values.size() == 12) values.insert(values.end(), {0, 0, 0, 1});
  if (values.size() != 16)
    throw Error(fmt::format("a pose is a 4 x 4 or 3 x 4 matrix, not {} numbers", values.size()));
  set_pose(values, true, camera);
}

std::vector<ListedView> parse_transforms_json(std::string_view bytes) {
  const Json index = common::parse_json(bytes, common::NonFinite::allowed);
  std::vector<ListedView> views;
  if (const Json* frames = index.find("frames"))
    for (const Json& frame : frames->items)
      if (frame.find("depth_file_path") != nullptr)
        views.push_back(nerfstudio_view(Entry(frame, index)));
  if (views.empty())
    throw Error("no frame has a \"depth_file_path\"; colour pictures alone give no surface");
  return views;
}

ListedView parse_intrinsics_json(std::string_view bytes) {
  const Json index = common::parse_json(bytes);
  const Entry entry(index.find("camera") != nullptr ? *index.find("camera") : index, index);
  if (!entry.has("intrinsic_matrix"))
    return {"",
            {entry.pixels("w"), entry.pixels("h"), entry.number("fx"), entry.number("fy"),
             entry.number("cx"), entry.number("cy")},
            entry.has("scale") ? entry.number("scale") : 1000};
  const Numbers by_columns = entry.numbers("intrinsic_matrix", 9);
  return {"",
          {entry.pixels("width"), entry.pixels("height"), by_columns[0], by_columns[4],
           by_columns[6], by_columns[7]},
          entry.has("depth_scale") ? entry.number("depth_scale") : 1000};
}

std::vector<Camera> parse_trajectory(std::string_view bytes) {
  std::string storage;
  common::TextReader reader(common::decode_text(bytes, storage));
  std::vector<Camera> poses;
  Numbers values;
  while (reader.next_line()) {
    read_numbers(reader, values);
    if (values.size() % 4 != 0 && values.size() != 3) reader.fail("a row of a pose has 4 numbers");
    if (values.size() == 16) set_pose(values, true, poses.emplace_back());
    if (values.size() == 16 || values.size() == 3) values.clear();
  }
  if (!values.empty()) reader.fail("the last pose is cut short");
  return poses;
}

std::vector<std::pair<double, std::string>> parse_timed_files(std::string_view bytes) {
  std::string storage;
  common::TextReader reader(common::decode_text(bytes, storage));
  std::vector<std::pair<double, std::string>> files;
  while (reader.next_line()) {
    const double time = reader.number(reader.word("a time"));
    std::string& file = files.emplace_back(time, reader.word("a file")).second;
    std::replace(file.begin(), file.end(), '\\', '/');
  }
  return files;
}

std::map<double, Camera> parse_timed_poses(std::string_view bytes) {
  std::string storage;
  common::TextReader reader(common::decode_text(bytes, storage));
  std::map<double, Camera> poses;
  while (reader.next_line()) {
    Numbers values;
    read_numbers(reader, values);
    if (values.size() != 8 || std::isnan(values[0]))
      reader.fail("a pose is a time, a position and a quaternion");
    Camera& pose = poses[values[0]];
    pose.rotation = Eigen::Quaterniond(&values[4]).normalized().toRotationMatrix().transpose();
    pose.translation = -pose.rotation * Eigen::Vector3d(&values[1]);
  }
  return poses;
}

}  // namespace iso_program
