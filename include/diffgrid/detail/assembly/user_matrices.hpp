#pragma once

#include <Eigen/Core>
#include <type_traits>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/detail/base/vec.hpp"
#include "diffgrid/error.hpp"

namespace diffgrid::detail {

template <class Matrix>
void require_gradient_shape(const Matrix& gradient, Index rows, Index columns) {
  require(gradient.rows() == rows && gradient.cols() == columns, "the gradient must be ", rows,
          " x ", columns, " like the positions, not ", gradient.rows(), " x ", gradient.cols());
}

/// The positions and the gradient that a user's function sees. Each back end specialises it.
template <class T, int N, class Backend>
class UserMatrices;

/// On the CPU the positions are the grid's or mesh's own matrix.
template <class T, int N>
class UserMatrices<T, N, Cpu> {
 public:
  using Matrix = Eigen::Matrix<T, Eigen::Dynamic, N>;

  UserMatrices(Matrix& host, const Cpu& backend) : positions_(&host), backend_(backend) {}

  const Matrix& positions() const { return *positions_; }
  Field<T, N> position_rows() { return {positions_->data(), positions_->rows()}; }
  void copy_to_host() {}

  Matrix& zeroed_gradient() {
    gradient_.resize(positions_->rows(), N);
    backend_.for_each(
        0, gradient_.size(), [data = gradient_.data()](Index i) { data[i] = 0; }, 8192);
    return gradient_;
  }

  /// An Eigen expression other than a Matrix or its Map is converted first.
  template <class Values>
  Field<const T, N> checked_rows(const Values& matrix) {
    require_gradient_shape(matrix, positions_->rows(), N);
    if constexpr (std::is_same_v<Values, Matrix> ||
                  std::is_same_v<Values, Eigen::Map<const Matrix>>) {
      return {matrix.data(), matrix.rows()};
    } else {
      gradient_ = matrix.template cast<T>();
      return {gradient_.data(), gradient_.rows()};
    }
  }

 private:
  Matrix* positions_;
  Matrix gradient_;
  Cpu backend_;
};

}  // namespace diffgrid::detail
