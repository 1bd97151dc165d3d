#pragma once

// The data of an energy: a row of numbers for each vertex, simplex or cell.

#include <Eigen/Core>
#include <list>
#include <memory>
#include <vector>

#include "diffgrid/dual.hpp"
#include "diffgrid/error.hpp"

namespace diffgrid::detail {

/// The copy that an energy owns, stored by columns.
struct DataValues {
  std::vector<double> values{};
  Index rows = 0;
  Index columns = 0;
  bool allows_extra_rows = false;
  const char* name = "an energy's data";

  double operator()(Index row, Index column) const { return values[column * rows + row]; }
};

/// Data in a back end's memory, arranged by slot so that a batch loads it at once. `Columns` is as
/// in Eigen, and may be Eigen::Dynamic.
template <class T, int Columns>
struct DataView {
  const T* values;
  Index simplex_stride;  ///< between the simplices of a cell; 0 if they share a row
  Index column_stride;
  int columns;

  template <class L>
  struct Row {
    const T* first;
    Index stride;
    int columns;

    DIFFGRID_HOST_DEVICE Dual<L, 0> operator()(Eigen::Index column) const {
      if (column < 0 || column >= columns) {
#if defined(__CUDA_ARCH__)
        return std::numeric_limits<T>::quiet_NaN();
#else
        throw_missing(column, columns);
#endif
      }
      return {load<L>(first, column * stride), {}};
    }
  };

  /// A number if the data has one column, and otherwise a column vector that loads its entries.
  template <class L>
  DIFFGRID_HOST_DEVICE auto row(Index slot, int simplex) const {
    const Row<L> entries{values + simplex * simplex_stride + slot, column_stride,
                         Columns == Eigen::Dynamic ? columns : Columns};
    if constexpr (Columns == 1) {
      return entries(0);
    } else {
      return Eigen::CwiseNullaryOp<Row<L>, Eigen::Matrix<Dual<L, 0>, Columns, 1>>(entries.columns,
                                                                                  1, entries);
    }
  }

  [[noreturn]] DIFFGRID_NOINLINE static void throw_missing(Index column, int columns) {
    throw Error(concat("an energy reads column ", column, " of data that has ", columns));
  }
};

/// Copies of an energy share its data, which never changes.
template <int Columns>
struct Data {
  std::shared_ptr<const DataValues> shared;

  /// `store` is a DataBinder.
  template <class Store>
  DataView<typename Store::Scalar, Columns> bind(const Store& store) const {
    const auto view = store.view_of(shared);
    return {view.values, view.simplex_stride, view.column_stride, view.columns};
  }
};

struct NoData {
  template <class Store>
  NoData bind(const Store& /*store*/) const {
    return {};
  }
};

/// A row vector counts as a column.
template <class Matrix>
auto copy_data(const Eigen::DenseBase<Matrix>& matrix, DataValues data = {}) {
  constexpr bool is_row = Matrix::RowsAtCompileTime == 1;
  const auto& source = matrix.derived().eval();
  data.rows = is_row ? source.cols() : source.rows();
  data.columns = is_row ? 1 : source.cols();
  data.values.resize(source.size());
  for (Index column = 0; column < source.cols(); ++column)
    for (Index row = 0; row < source.rows(); ++row)
      data.values[column * source.rows() + row] = static_cast<double>(source(row, column));
  return Data < is_row
             ? 1
             : Matrix::ColsAtCompileTime > {std::make_shared<const DataValues>(std::move(data))};
}

/// Data in host memory, in the order of a DataView.
template <class T>
struct ArrangedData {
  std::vector<T> values;
  Index slot_count = 0;
  int rows_per_slot = 1;

  /// row_of(slot, k) is the row for the slot's simplex k, or negative in padding. Padding repeats
  /// the row before it, so that its lanes meet no special value.
  template <class RowOf>
  ArrangedData(const DataValues& data, Index slots, int rows_per_slot, const RowOf& row_of)
      : values(data.columns * rows_per_slot * slots),
        slot_count(slots),
        rows_per_slot(rows_per_slot) {
    T* next = values.data();
    for (Index column = 0; column < data.columns; ++column)
      for (int k = 0; k < rows_per_slot; ++k)
        for (Index slot = 0, row = 0; slot < slots; ++slot) {
          if (const Index own = row_of(slot, k); own >= 0) row = own;
          *next++ = static_cast<T>(data(row, column));
        }
  }
};

/// Puts the data of energies into a back end's memory once, and keeps it while an energy has it.
template <class T, class Backend>
class DataStore {
 public:
  explicit DataStore(Backend backend) : backend_(std::move(backend)) {}

  /// arrange(values) gives an ArrangedData.
  template <class Arrange>
  DIFFGRID_NOINLINE DataView<T, Eigen::Dynamic> view_of(
      const std::shared_ptr<const DataValues>& data, const Arrange& arrange) {
    for (const Entry& entry : entries_)
      if (entry.source.lock() == data) return entry.view;
    std::erase_if(entries_, [](const Entry& entry) { return entry.source.expired(); });
    ArrangedData<T> arranged = arrange(*data);
    Entry& entry = entries_.emplace_back(Entry{data, backend_.upload(std::move(arranged.values))});
    entry.view = {Backend::pointer(entry.array),
                  arranged.rows_per_slot > 1 ? arranged.slot_count : 0,
                  arranged.rows_per_slot * arranged.slot_count, static_cast<int>(data->columns)};
    return entry.view;
  }

  const Backend& backend() const { return backend_; }
  void clear() { entries_.clear(); }

 private:
  struct Entry {
    std::weak_ptr<const DataValues> source;
    typename Backend::template Array<T> array;
    DataView<T, Eigen::Dynamic> view{};
  };

  Backend backend_;
  std::list<Entry> entries_;
};

/// A store, and the way to arrange what it lacks. That is compiled only if an energy has data.
template <class T, class Backend, class Arrange>
struct DataBinder {
  using Scalar = T;
  DataStore<T, Backend>& store;
  Index element_count;  ///< of vertices or of simplices, in the user's domain
  Arrange arrange;

  const Backend& backend() const { return store.backend(); }

  DataView<T, Eigen::Dynamic> view_of(const std::shared_ptr<const DataValues>& data) const {
    return store.view_of(data, arrange);
  }
};

template <class T, class Backend, class Arrange>
DataBinder<T, Backend, Arrange> binder_of(DataStore<T, Backend>& store, Index element_count,
                                          Arrange arrange) {
  return {store, element_count, arrange};
}

/// Throws unless there is a row for each of `count` elements.
inline void require_rows(const DataValues& data, Index count, const char* elements) {
  require(data.rows == count || (data.allows_extra_rows && data.rows > count), data.name,
          " must have a row for each of the ", count, " ", elements, ", not ", data.rows);
}

}  // namespace diffgrid::detail
