#pragma once

// From a point cloud to a Scene, and to oriented tangent planes without strays or noise.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <vector>

#include "diffgrid/detail/geometry/mesh_checks.hpp"
#include "diffgrid/isosurface/detail/cloud/orientation.hpp"
#include "diffgrid/isosurface/point_cloud.hpp"

namespace diffgrid::isosurface::detail {

struct CloudScene : Scene {
  Surfels distinct;  ///< one point of each small voxel, without the strays; no normals
  Surfels surfels;   ///< the same, or fewer and smoothed if the cloud is noisy
  Index strays = 0;
  bool changed_normals = false;  ///< that were given
};

class CloudSceneBuilder {
 public:
  CloudSceneBuilder(const PointCloud& cloud, const Settings& settings, const Cpu& cpu)
      : cloud_(cloud), settings_(settings), cpu_(cpu) {}

  CloudScene build() && {
    validate();
    load();
    remove_strays();
    fit_tangent_planes();
    orient_normals();
    scene_.is_fused = true;
    scene_.resolution = settings_.resolution > 0 ? settings_.resolution : resolution();
    return std::move(scene_);
  }

 private:
  static constexpr std::size_t wide = tuning::wide_neighbors;
  static constexpr std::size_t min_points = 4 * PointTree::neighbors;

  void validate() const {
    const Index count = cloud_.points.rows();
    require(cloud_.points.cols() == 3 && count <= max_mesh_vertices,
            "a point cloud has 3 columns and at most ", max_mesh_vertices, " rows");
    require(cloud_.normals.size() == 0 ||
                (cloud_.normals.rows() == count && cloud_.normals.cols() == 3),
            "the normals must be ", count, " x 3 like the points");
    require(cloud_.colors.size() == 0 || cloud_.colors.rows() == count, "the colours need ", count,
            " rows like the points");
    require(cloud_.colors.allFinite(), "the colours must be finite");
    require(!cloud_.viewpoint || cloud_.viewpoint->allFinite(), "the viewpoint must be finite");
    require(settings_.route == Route::points,
            "the paper's route needs depth views, not a point cloud");
    require_finite_rows(cloud_.points);
  }

  Eigen::Vector3d in_frame(const Eigen::Vector3d& point) const {
    return (point - scene_.center) / scene_.size;
  }
  Eigen::Vector3f point_at(int row) const { return in_frame(cloud_.points.row(row)).cast<float>(); }

  /// Interleaves the bits of a voxel's coordinates, so that near voxels mostly have near numbers.
  std::uint32_t morton_code(int row) const {
    const Eigen::Array3i at =
        ((point_at(row).array() + 1) * (tuning::distinct_voxels / 2)).cast<int>().max(0);
    std::uint32_t code = 0;
    for (int bit = 0; bit < 30; ++bit)
      code |= static_cast<std::uint32_t>(at[bit % 3] >> bit / 3 & 1) << bit;
    return code;
  }

  void require_enough(std::size_t count) const {
    require(count >= min_points, "the file has no faces, and only ", count, " distinct points",
            settings_.box ? " in the box" : "", "; a surface needs ", min_points);
  }

  /// Merged scans repeat points, and a scanner's are far denser near it, so a voxel keeps only one.
  void load() {
    const Eigen::AlignedBox3d box = box_of(settings_);
    const auto points_of = [&](Index, int stride, const auto& visit) {
      for (Index row = 0; row < cloud_.points.rows(); row += stride)
        if (const Eigen::Vector3d point = cloud_.points.row(row); box.contains(point)) visit(point);
    };
    const Eigen::AlignedBox3d bounds = bounds_without_outliers(1, points_of, cpu_);
    for (int row = 0; row < cloud_.points.rows(); ++row) {
      const Eigen::Vector3d point = cloud_.points.row(row);
      if (bounds.contains(point)) by_voxel_.emplace_back(0, row);
      scene_.strays += box.contains(point) && !bounds.contains(point) ? 1 : 0;
    }
    require_enough(bounds.isEmpty() || bounds.sizes().isZero(0)
                       ? std::min<std::size_t>(by_voxel_.size(), 1)
                       : by_voxel_.size());
    scene_.set_frame(bounds);
    cpu_.for_each(0, std::ssize(by_voxel_),
                  [&](Index i) { by_voxel_[i].first = morton_code(by_voxel_[i].second); });
    std::sort(by_voxel_.begin(), by_voxel_.end());
    Surfels firsts;
    for (std::size_t i = 0; i < by_voxel_.size(); ++i) {
      if (i > 0 && by_voxel_[i].first == by_voxel_[i - 1].first) continue;
      firsts.points.push_back(point_at(by_voxel_[i].second));
      firsts.rows.push_back(by_voxel_[i].second);
    }
    require_enough(firsts.points.size());
    scene_.distinct = firsts.subset([](int) { return true; });
  }

  /// Strays hide each other, so passes follow each other while they find enough to matter.
  void remove_strays() {
    Surfels& distinct = scene_.distinct;
    std::vector<char> is_stray_row(cloud_.points.rows());
    for (int pass = 0; pass < tuning::max_stray_passes; ++pass) {
      distinct.find_neighbors(cpu_);
      const std::vector<char> is_stray = find_strays(distinct, cpu_);
      const auto count = static_cast<std::size_t>(std::count(is_stray.begin(), is_stray.end(), 1));
      std::array<double, 2> areas{};  // of the other points, and of the strays
      for (std::size_t i = 0; i < is_stray.size(); ++i)
        areas[is_stray[i]] += square(distinct.spacings[i]);
      if (areas[1] <= tuning::harmless_stray_area * areas[0] ||
          is_stray.size() - count < min_points)
        break;
      for (std::size_t i = 0; i < is_stray.size(); ++i)
        is_stray_row[distinct.rows[i]] = is_stray[i];
      distinct = distinct.subset([&](int i) { return is_stray[i] == 0; });
    }
    std::vector<int> rows;
    Eigen::AlignedBox3d bounds;
    for (std::size_t i = 0, first = 0; i < by_voxel_.size(); ++i) {
      if (by_voxel_[i].first != by_voxel_[first].first) first = i;
      if (is_stray_row[by_voxel_[first].second] != 0) {
        ++scene_.strays;
      } else if (i - first < tuning::max_points_per_voxel) {
        bounds.extend(Eigen::Vector3d(cloud_.points.row(rows.emplace_back(by_voxel_[i].second))));
      }
    }
    scene_.set_frame(bounds);
    for (const int row : rows) scene_.points.push_back(point_at(row));
    for (std::size_t i = 0; i < distinct.rows.size(); ++i) {
      const Eigen::Vector3f point = point_at(distinct.rows[i]);
      if (std::exchange(distinct.points[i], point) != point) distinct.neighbors.clear();
    }
  }

  /// In a noisy cloud a few neighbours form a ball. Wider neighbourhoods, and then those in ever
  /// thinner random subsets, reach further until they are flat. Returns whether that was needed.
  bool thin_until_flat() {
    scene_.surfels = {scene_.distinct.points,
                      scene_.distinct.rows,
                      {},
                      std::move(scene_.distinct.spacings),
                      std::move(scene_.distinct.neighbors)};
    double least = scene_.surfels.thickness<PointTree::neighbors>();
    bool is_wide = false;
    Random random(settings_.seed);
    for (Surfels trial{scene_.distinct.points, scene_.distinct.rows};
         least > tuning::max_clean_thickness &&
         trial.points.size() >= tuning::min_wide_neighborhoods * wide;
         trial = trial.subset([&](int) { return random.uniform() < 0.5F; })) {
      const double thickness = trial.thickness<wide>();
      if (thickness >= tuning::required_thinning * least) continue;
      least = thickness;
      scene_.surfels = trial;
      is_wide = true;
    }
    require(least < 1, "the points lie along a curve, not on a surface");
    require(least < tuning::max_surface_thickness,
            "the points fill a volume, or are too few to show a surface; check which columns are "
            "x, y and z");
    return is_wide;
  }

  void fit_tangent_planes() {
    Surfels& surfels = scene_.surfels;
    is_noisy_ = thin_until_flat();
    if (surfels.neighbors.empty() && !is_noisy_) surfels.find_neighbors(cpu_);
    const Index count = std::ssize(surfels.points);
    const PointTree tree(surfels.points);
    std::vector<Eigen::Vector3f> smoothed(count);
    std::vector<float> deviations(count);
    surfels.normals.resize(count);
    cpu_.for_each(0, count, [&](Index i) {
      const Eigen::Vector3f& point = surfels.points[i];
      const LocalSurface local =
          is_noisy_ ? LocalSurface(surfels.points, point, tree.nearest<wide>(point))
                    : LocalSurface(surfels.points, point, surfels.neighbors[i]);
      smoothed[i] = local.point;
      surfels.normals[i] = local.normal;
      deviations[i] = local.deviation;
    });
    scene_.noise = median_of(std::move(deviations));
    if (!is_noisy_) return;
    const Surfels before = std::exchange(surfels, {});
    for (const int i : PointTree::order_of(smoothed)) {
      surfels.points.push_back(smoothed[i]);
      surfels.rows.push_back(before.rows[i]);
      surfels.normals.push_back(before.normals[i]);
    }
    surfels.find_neighbors(cpu_);
  }

  /// Puts the given normals in, unless they are not normal to the points. In a noisy cloud only
  /// their signs are taken. Returns where there is one.
  std::vector<char> take_given_normals() {
    Surfels& surfels = scene_.surfels;
    std::vector<char> is_given(surfels.rows.size());
    if (cloud_.normals.size() == 0) return is_given;
    const auto given = [&](std::size_t i) {
      return cloud_.normals.row(surfels.rows[i])
          .transpose()
          .stableNormalized()
          .cast<float>()
          .eval();
    };
    std::vector<float> cosines;
    for (std::size_t i = 0; i < is_given.size(); ++i) {
      is_given[i] = static_cast<char>(given(i).allFinite() && !given(i).isZero());
      if (is_given[i] != 0) cosines.push_back(std::abs(given(i).dot(surfels.normals[i])));
    }
    if (!cosines.empty() && median_of(std::move(cosines)) < tuning::min_normal_cosine) {
      scene_.changed_normals = true;
      return std::vector<char>(is_given.size());
    }
    for (std::size_t i = 0; i < is_given.size(); ++i) {
      if (is_given[i] == 0) continue;
      if (!is_noisy_) surfels.normals[i] = given(i);
      if (given(i).dot(surfels.normals[i]) < 0) surfels.normals[i] *= -1;
    }
    return is_given;
  }

  void orient_normals() {
    std::vector<Eigen::Vector3f>& normals = scene_.surfels.normals;
    const std::vector<char> is_given = take_given_normals();
    Orientation orientation(scene_.surfels);
    std::vector<Orientation::Piece> pieces = orientation.propagate(is_given);
    if (const double before = orientation.disagreement(is_given);
        before > tuning::max_normal_disagreement) {
      // Thin parts make right normals disagree too, so others must do clearly better, and not only
      // there.
      const std::vector<Eigen::Vector3f> given = normals;
      const auto agreement_of = [&](const Orientation::Piece& piece) {
        double sum = 0;
        for (const int i : piece) sum += given[i].dot(normals[i]);
        return sum / static_cast<double>(piece.size());
      };
      std::vector<Orientation::Piece> afresh =
          orientation.propagate(std::vector<char>(is_given.size()));
      double turned = 0;
      for (const Orientation::Piece& piece : afresh)
        turned += (1 - std::abs(agreement_of(piece))) / 2 * static_cast<double>(piece.size()) /
                  static_cast<double>(given.size());
      if (turned > tuning::min_turned_normals && orientation.disagreement(is_given) < before / 2) {
        scene_.changed_normals = true;
        pieces = std::move(afresh);
        // A clear majority of the given normals still says which side is outside.
        std::erase_if(pieces, [&](const Orientation::Piece& piece) {
          const double agreement = agreement_of(piece);
          if (agreement < 0) orientation.flip(piece);
          return std::abs(agreement) > 0.5;
        });
      } else {
        normals = given;
      }
    }
    // A depth camera's cloud is in metres, with the camera at the origin.
    const double range = scene_.center.norm();
    const bool origin_may_be_sensor = range > 1.2 * scene_.size && range < tuning::max_sensor_range;
    orientation.face_outwards(
        std::move(pieces),
        cloud_.viewpoint ? std::optional(in_frame(*cloud_.viewpoint)) : std::nullopt,
        in_frame(Eigen::Vector3d::Zero()), origin_may_be_sensor);

    Orientation::Piece all(normals.size());
    std::iota(all.begin(), all.end(), 0);
    const Orientation::Moments whole = orientation.moments(all);
    if (whole.is_closed() && whole.flux < 0 && !cloud_.viewpoint &&
        settings_.surface != Surface::seen) {
      orientation.flip(all);
      scene_.changed_normals = cloud_.normals.size() > 0;
    }
  }

  /// A small cloud gets cells finer than its spacing, and a large one coarser, which bounds the
  /// time.
  int resolution() const {
    const auto count = static_cast<float>(scene_.surfels.points.size());
    float area = 0;
    for (const float spacing : scene_.surfels.spacings) area += square(spacing);
    const float spacing = std::sqrt(std::min(
        area / count, tuning::max_mean_over_median * square(median_of(scene_.surfels.spacings))));
    const float cell = spacing * tuning::cloud_cell *
                       std::pow(count / tuning::usual_cloud_points, tuning::cloud_cell_exponent);
    const float margins = 2 * tuning::cloud_margin + 1;
    const float vertices = (2 * scene_.half_extent.array() / cell + margins).prod();
    return static_cast<int>(std::clamp<float>(std::cbrt(vertices), tuning::usual_resolution / 4.0F,
                                              tuning::finest_automatic_resolution));
  }

  const PointCloud& cloud_;
  const Settings& settings_;
  const Cpu& cpu_;
  CloudScene scene_;
  std::vector<std::pair<std::uint32_t, int>> by_voxel_;  ///< Morton codes and rows, in order
  bool is_noisy_ = false;
};

}  // namespace diffgrid::isosurface::detail
