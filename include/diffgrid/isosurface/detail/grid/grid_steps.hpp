#pragma once

#include <Eigen/Core>

#include "diffgrid/differential_grid.hpp"
#include "diffgrid/optimizer.hpp"

namespace diffgrid::isosurface::detail {

/// An Optimizer on any back end, for losses that are computed on the host.
class GridSteps {
 public:
  GridSteps() = default;
  GridSteps(const GridSteps&) = delete;
  GridSteps& operator=(const GridSteps&) = delete;
  virtual ~GridSteps() = default;

  /// After either, the grid's positions are current.
  virtual void begin() = 0;
  virtual void end(const Eigen::MatrixX3f& gradient, double rate_factor) = 0;
  virtual Report report() const = 0;
};

template <class Backend>
class GridStepsOn : public GridSteps {
 public:
  GridStepsOn(DifferentialGrid<3>& grid, const Options& options, const Backend& backend)
      : optimizer_(grid, options, backend) {}

  void begin() override {
    optimizer_.begin_step();
    optimizer_.sync();
  }

  void end(const Eigen::MatrixX3f& gradient, double rate_factor) override {
    optimizer_.end_step(gradient, rate_factor);
    optimizer_.sync();
  }

  Report report() const override { return optimizer_.report(); }

 private:
  Optimizer<DifferentialGrid<3>, Backend> optimizer_;
};

}  // namespace diffgrid::isosurface::detail
