#pragma once

#include <algorithm>
#include <concepts>
#include <utility>

#include "diffgrid/cuda/detail/launch.hpp"
#include "diffgrid/detail/colored_descent/step_totals.hpp"

namespace diffgrid {

class Cuda;

namespace detail {
namespace device {

/// The totals of a step, in the device's memory.
struct Ledger {
  double loss;
  double gradient_size;
  double smallest_volume;
  unsigned long long resets;
  int round;        ///< the last round of this guard that put a vertex back
  int most_rounds;  ///< of any guard
};

/// The two halves of the guard's round `number`, from 1. Each does nothing if the guard is done.
template <class Topology>
struct GuardRound {
  using T = typename Topology::Scalar;
  State<Topology> state;
  Ledger* ledger;

  DIFFGRID_HOST_DEVICE bool is_due(int number) const { return ledger->round >= number - 1; }

  DIFFGRID_HOST_DEVICE void reset(Index slot, int number) const {
    if (!is_due(number) || ResetVertices<Topology>{state}(slot, T(0)) == 0) return;
    ledger->round = number;  // all threads that write, write the same
    increment(&ledger->resets);
  }

  DIFFGRID_HOST_DEVICE void measure(Index cell, int number) const {
    if (is_due(number + 1)) MeasureCells<Topology>{state, true}(cell, T(0));
  }
};

template <class Topology>
struct HalfRound {
  GuardRound<Topology> round;
  int number;
  bool resets;

  DIFFGRID_HOST_DEVICE void operator()(Index at) const {
    resets ? round.reset(at, number) : round.measure(at, number);
  }
};

/// Any rounds that remain, in one block of threads, since only those can wait for each other.
template <class Topology>
struct LastRounds {
  GuardRound<Topology> round;
  int first;
  Range moving;
  Range cells;

  DIFFGRID_HOST_DEVICE void operator()(int thread, int threads) const {
    for (int number = first;; ++number) {
      const bool is_due = round.is_due(number);
      wait_for_block();
      if (!is_due) break;
      for (Index slot = moving.begin + thread; slot < moving.end; slot += threads)
        round.reset(slot, number);
      wait_for_block();
      for (Index cell = cells.begin + thread; cell < cells.end; cell += threads)
        round.measure(cell, number);
    }
    if (thread != 0) return;
    Ledger& ledger = *round.ledger;
    ledger.most_rounds = ledger.most_rounds < ledger.round ? ledger.round : ledger.most_rounds;
    ledger.round = 0;
  }
};

}  // namespace device

/// As on the CPU, with the same rounds of the guard, but only take() waits for the device.
template <class Topology, class Backend>
requires std::same_as<Backend, Cuda>
class StepTotals<Topology, Backend> {
 public:
  using T = typename Topology::Scalar;

  explicit StepTotals(const Backend& backend)
      : backend_(backend), ledger_(backend.template zeros<device::Ledger>(1)) {}

  template <class Kernel>
  void add_loss(Range range, const Kernel& kernel, double weight) {
    backend_.fold_onto(&ledger()->loss, weight, range, device::OneLane<T, Kernel>{kernel}, Sum{});
  }

  template <class Kernel>
  void add_gradient_size(Range range, const Kernel& kernel) {
    backend_.fold_onto(&ledger()->gradient_size, 1, range, device::OneLane<T, Kernel>{kernel},
                       Sum{});
  }

  bool guard(const State<Topology>& state, Range moving, Range cells, bool resets) {
    backend_.template for_each_batch<T>(cells, MeasureCells<Topology>{state});
    volumes_ = state.cell_volume;
    cells_ = cells;
    if (!resets) return false;
    const device::GuardRound<Topology> round{state, ledger()};
    for (int number = 1; number <= wide_rounds_; ++number) {
      backend_.for_each(moving.begin, moving.end, device::HalfRound<Topology>{round, number, true});
      backend_.for_each(cells.begin, cells.end, device::HalfRound<Topology>{round, number, false});
    }
    device::launch_block(device::LastRounds<Topology>{round, wide_rounds_ + 1, moving, cells},
                         backend_.stream());
    return true;
  }

  Totals take() {
    const T* volumes = std::exchange(volumes_, nullptr);
    if (volumes != nullptr)
      backend_.fold_onto(&ledger()->smallest_volume, 1, cells_, device::Lookup<T>{volumes},
                         Minimum{}, true);
    device::Ledger found{};
    backend_.download(ledger_, &found);
    device::clear(ledger(), sizeof(found), backend_.stream());
    if (volumes != nullptr) {
      smallest_volume_ = found.smallest_volume;
      wide_rounds_ =
          std::max(found.most_rounds + (found.most_rounds > 0 ? 2 : 1), wide_rounds_ - 1);
    }
    return {found.loss, found.gradient_size, smallest_volume_, static_cast<Index>(found.resets)};
  }

 private:
  device::Ledger* ledger() { return ledger_.device_pointer(); }

  Backend backend_;
  DeviceArray<device::Ledger> ledger_;
  const T* volumes_ = nullptr;  ///< if a guard has run since take()
  Range cells_;
  double smallest_volume_ = 0;
  int wide_rounds_ = 1;  ///< that get the whole device: a few more than were needed lately
};

}  // namespace detail
}  // namespace diffgrid
