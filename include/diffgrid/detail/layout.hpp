#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <utility>
#include <vector>

#include "diffgrid/kernels/vec.hpp"

namespace diffgrid::detail {

/// Owns arrays in a back end's memory, and hands out the addresses that kernels use.
template <class Backend>
class Arena {
 public:
  explicit Arena(Backend backend) : backend_(std::move(backend)) {}

  const Backend& backend() const { return backend_; }

  template <class T>
  T* upload(std::vector<T> values) {
    return keep(backend_.upload(std::move(values)));
  }

  template <class T>
  T* zeros(Index count) {
    return keep(backend_.template zeros<T>(count));
  }

 private:
  template <class Array>
  auto* keep(Array array) {
    const auto owner = std::make_shared<Array>(std::move(array));
    arrays_.push_back(owner);
    return Backend::pointer(*owner);
  }

  Backend backend_;
  std::vector<std::shared_ptr<void>> arrays_;
};

/// A grid or a mesh arranged for kernels.
template <class Topology>
struct Layout {
  Topology topology;
  const int* vertex_of = nullptr;
  Vec<typename Topology::Scalar, Topology::dimension> unit{};
  typename Topology::Scalar length = 1;
  std::vector<Range> colors;
  Range cells;
  Index slot_count = 0;
  Index cell_slot_count = 0;
  Index weight_count = 0;

  Range vertices() const { return {colors.front().begin, colors.back().end}; }
};

/// The power of two nearest to 1 / length that T can hold. Multiplying by it does not round.
template <class T>
T exact_unit(double length) {
  constexpr int limit = std::numeric_limits<T>::max_exponent - 2;
  return std::ldexp(T(1), std::clamp(-std::ilogb(length), -limit, limit));
}

}  // namespace diffgrid::detail
