#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "diffgrid/cpu/backend.hpp"
#include "diffgrid/cuda/detail/host_pointers.hpp"
#include "diffgrid/cuda/detail/launch.hpp"
#include "diffgrid/cuda/detail/runtime.hpp"
#include "diffgrid/cuda/memory.hpp"
#include "diffgrid/detail/assembly/user_matrices.hpp"

namespace diffgrid {

/// The back end for NVIDIA GPUs: pass it where Cpu would go. It runs the same kernels, a thread
/// per vertex. Copies share a stream and working memory, and any host thread may use them.
class Cuda {
 public:
  using Stream = detail::device::Stream;  ///< cudaStream_t
  static constexpr bool shares_host_memory = false;
  template <class T>
  using Lanes = T;
  template <class T>
  using Array = DeviceArray<T>;

  /// Uses the current device. Throws CudaError if there is no driver or no device.
  Cuda() : Cuda(Stream{}) {}
  explicit Cuda(Stream stream, Cpu host = {}) : stream_(stream), host_(host) {
    detail::device::require_device();
    workspace_ = std::make_shared<detail::device::Workspace>();
    detail::device::clear(reductions(), sizeof(detail::device::ReductionMemory), stream_);
  }

  Stream stream() const { return stream_; }
  const Cpu& host() const { return host_; }

  /// Waits for the work on the stream.
  void wait() const { detail::device::wait(stream_); }

  template <class T>
  Array<T> zeros(Index count) const {
    Array<T> array(count);
    if (count > 0) detail::device::clear(array.device_pointer(), count * sizeof(T), stream_);
    return array;
  }

  template <class T>
  Array<T> upload(const std::vector<T>& values) const {
    Array<T> array(std::ssize(values));
    if (!values.empty())
      detail::device::copy(array.device_pointer(), values.data(), values.size() * sizeof(T),
                           stream_);
    return array;
  }

  template <class T>
  void download(const Array<T>& array, T* destination) const {
    if (array.size() > 0)
      detail::device::copy(destination, array.device_pointer(), array.size() * sizeof(T), stream_);
  }

  template <class T>
  void copy(const T* from, Index count, T* to) const {
    if (count > 0) detail::device::copy(to, from, count * sizeof(T), stream_);
  }

  template <class T>
  void copy_from_host(const T* from, Index count, T* to) const {
    if (count > 0) workspace_->staging.upload(to, from, count * sizeof(T), stream_);
  }

  template <class Memory>
  static auto* pointer(Memory& memory) {
    return memory.device_pointer();
  }

  template <class Kernel>
  void for_each(Index begin, Index end, const Kernel& kernel, Index /*grain*/ = 0) const {
    if (begin < end) detail::device::launch_loop({begin, end}, kernel, stream_);
  }

  template <class Kernel, class Fold = detail::Sum>
  double reduce(Index begin, Index end, const Kernel& kernel, Fold fold = {},
                Index /*grain*/ = 0) const {
    if (begin >= end) return Fold::identity;
    return fetched([&](const detail::Total& total) {
      reduce_into(total, {begin, end}, kernel, fold);
    });
  }

  template <class Kernel, class Fold>
  void reduce_into(const detail::Total& total, detail::Range range, const Kernel& kernel,
                   Fold /*fold*/) const {
    detail::device::launch_reduction<double, Fold>(total, range, kernel, reductions(), stream_);
  }

  /// Folds weight × a reduction onto a total in the device's memory, and does not wait.
  template <class Kernel, class Fold>
  void fold_onto(double* total, double weight, detail::Range range, const Kernel& kernel, Fold fold,
                 bool restarts = false) const {
    if (range.begin < range.end) reduce_into({total, weight, restarts}, range, kernel, fold);
  }

  template <class T, class Kernel>
  void for_each_batch(detail::Range range, const Kernel& kernel, Index /*grain*/ = 0) const {
    for_each(range.begin, range.end, detail::device::OneLane<T, Kernel>{kernel});
  }

  template <class T, class Kernel, class Fold>
  double reduce_batches(detail::Range range, const Kernel& kernel, Fold fold,
                        Index /*grain*/ = 0) const {
    return fetched(
        [&](const detail::Total& total) { reduce_batches_into<T>(total, range, kernel, fold); });
  }

  template <class T, class Kernel, class Fold>
  void reduce_batches_into(const detail::Total& total, detail::Range range, const Kernel& kernel,
                           Fold /*fold*/, Index /*grain*/ = 0) const {
    detail::device::launch_reduction<T, Fold>(
        total, range, detail::device::OneLane<T, Kernel>{kernel}, reductions(), stream_);
  }

  template <class T, class Kernel>
  void for_each_in_rows(Index rows, const Kernel& kernel) const {
    for_each(0, rows * kernel.width, detail::device::InRows<T, Kernel>{kernel});
  }

  template <class Program>
  void run_fused(const Program& program, Index items) const {
    detail::device::launch_fused(program, items, reductions(), stream_);
  }

  template <class Function>
  void require_readable_memory(const Function& function) const {
    if (detail::device::holds_host_pointer(function))
      throw CudaError(
          "an energy holds a pointer to host memory, which the device cannot read: a Sampler, a "
          "vector or an Eigen::Map of the host's values. Pass them as the energy's data, or copy "
          "them with Cuda::upload() and use the result's device_pointer()");
  }

 private:
  detail::device::ReductionMemory* reductions() const {
    return workspace_->reductions.device_pointer();
  }

  /// Calls queue(total), and waits for the total.
  template <class Queue>
  double fetched(const Queue& queue) const {
    const std::lock_guard lock(workspace_->result_mutex);
    queue(detail::Total{&reductions()->result});
    double result = 0;
    copy(&reductions()->result, 1, &result);
    return result;
  }

  Stream stream_;
  Cpu host_;
  std::shared_ptr<detail::device::Workspace> workspace_;
};

namespace detail {

/// On a device a user's function gets DeviceMatrix views, and the host's copy waits for a sync.
template <class T, int N>
class UserMatrices<T, N, Cuda> {
 public:
  UserMatrices(Eigen::Matrix<T, Eigen::Dynamic, N>& host, const Cuda& backend)
      : host_(&host),
        backend_(backend),
        positions_(backend.upload(std::vector<T>(host.data(), host.data() + host.size()))),
        gradient_(host.size()),
        position_view_(positions_.device_pointer(), host.rows(), N) {}

  const DeviceMatrix<const T>& positions() const { return position_view_; }
  Field<T, N> position_rows() { return {positions_.device_pointer(), position_view_.rows()}; }
  void copy_to_host() { backend_.download(positions_, host_->data()); }

  DeviceMatrix<T>& zeroed_gradient() {
    device::clear(gradient_.device_pointer(), gradient_.size() * sizeof(T), backend_.stream());
    return gradient_view_ = {gradient_.device_pointer(), position_view_.rows(), N};
  }

  template <class MaybeConst>
  Field<const T, N> checked_rows(const DeviceMatrix<MaybeConst>& matrix) const {
    require_gradient_shape(matrix, position_view_.rows(), N);
    require(!device::holds_host_pointer(matrix.device_pointer()),
            "the DeviceMatrix of a gradient points to host memory; pass an Eigen matrix instead");
    return {matrix.device_pointer(), matrix.rows()};
  }

  /// A gradient in host memory is copied over.
  Field<const T, N> checked_rows(const Eigen::Matrix<T, Eigen::Dynamic, N>& matrix) {
    require_gradient_shape(matrix, position_view_.rows(), N);
    device::copy(gradient_.device_pointer(), matrix.data(), matrix.size() * sizeof(T),
                 backend_.stream());
    return {gradient_.device_pointer(), matrix.rows()};
  }

 private:
  Eigen::Matrix<T, Eigen::Dynamic, N>* host_;
  Cuda backend_;
  DeviceArray<T> positions_;
  DeviceArray<T> gradient_;
  DeviceMatrix<const T> position_view_;
  DeviceMatrix<T> gradient_view_;
};

}  // namespace detail
}  // namespace diffgrid
