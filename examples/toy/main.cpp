#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <vector>

#include "common/cli/backends.hpp"
#include "common/cli/job.hpp"
#include "common/io/files.hpp"
#include "common/io/npy.hpp"
#include "common/io/text.hpp"
#include "common/plot/canvas.hpp"
#include "toy/losses.hpp"

extern template diffgrid::Report toy::solve(diffgrid::DifferentialGrid<2>&, toy::Loss, bool,
                                            const diffgrid::Options&, const diffgrid::Cuda&);
extern template diffgrid::Report toy::solve(diffgrid::DifferentialGrid<3>&, toy::Loss, bool,
                                            const diffgrid::Options&, const diffgrid::Cuda&);

namespace {

using diffgrid::DifferentialGrid;
using diffgrid::Index;
using diffgrid::Method;
using diffgrid::Preset;
using diffgrid::Vertices;
using toy::Loss;

const common::Choices<Loss> losses{{"x", Loss::x}, {"xy", Loss::xy}, {"spin", Loss::spin}};
const common::Choices<Method> methods{{"adam", Method::adam},
                                      {"vector-adam", Method::vector_adam},
                                      {"uniform-adam", Method::uniform_adam}};

struct ToyFlags : common::Job {
  Loss loss = Loss::x;
  std::vector<int> size{64, 64};
  Method method = Method::adam;
  std::optional<double> rate;
};

diffgrid::Options options_for(const ToyFlags& flags) {
  const bool spins = flags.loss == Loss::spin;
  diffgrid::Options options{.steps = 10'000, .method = flags.method, .progress_interval = 50};
  options.barrier.threshold = spins ? 0.2 : 0.02;
  if (flags.preset == Preset::fast) options.steps = 2000;
  if (flags.preset == Preset::best) options.steps = 40'000;
  if (flags.preset == Preset::paper) {
    options.vertices = spins ? Vertices::per_dimension : Vertices::convex;
    options.schedule.decay = diffgrid::Decay::none;
    options.adam = {.beta1 = 0.9, .beta2 = 0.999};
    options.refit_on_reset = false;
  }
  if (spins && flags.preset != Preset::paper) {
    options.rate = 0.06;
    options.schedule.warm_up = 0.1;
  }
  // The paper gives no rate. With this one the spin ends where the paper's does.
  if (flags.preset == Preset::paper) options.rate = spins ? 0.001 : 0.01;
  flags.apply_to(options);
  if (options.vertices == Vertices::direct || options.vertices == Vertices::direct_all)
    options.rate.reset();
  if (flags.rate) options.rate = flags.rate;
  return options;
}

/// The layer of vertices that starts at `first`, seen along z and magnified about the centre.
template <int N>
common::Canvas draw_layer(const DifferentialGrid<N>& grid, Index first, double zoom) {
  constexpr int side = 640;
  const int columns = grid.resolution()[0];
  std::vector<common::Spot> spots(Index{columns} * grid.resolution()[1]);
  for (Index i = 0; i < std::ssize(spots); ++i)
    spots[i] = {side / 2.0 + zoom * (side / 2.0 - 2) * grid.positions()(first + i, 0),
                side / 2.0 - zoom * (side / 2.0 - 2) * grid.positions()(first + i, 1)};
  common::Canvas canvas(side, side);
  canvas.wireframe(spots, columns, 0.8);
  return canvas;
}

template <int N>
void run(const ToyFlags& flags) {
  std::array<int, N> resolution{};
  std::copy(flags.size.begin(), flags.size.end(), resolution.begin());
  DifferentialGrid<N> grid(resolution);
  diffgrid::Options options = options_for(flags);
  // The paper's preset, and a method that the flags choose, run as they are from the first step.
  const bool starts_smoothly = flags.preset != Preset::paper && options.steps >= 100 &&
                               options.vertices == Vertices::convex &&
                               options.method == Method::adam;
  const common::Stopwatch watch;
  const diffgrid::Report report = common::optimize(flags, options, [&](const auto& backend) {
    return toy::solve(grid, flags.loss, starts_smoothly, options, backend);
  });
  const double seconds = watch.seconds();

  std::vector<Index> shape(resolution.rbegin(), resolution.rend());
  shape.push_back(N);
  const Eigen::Matrix<float, Eigen::Dynamic, N, Eigen::RowMajor> rows = grid.positions();
  common::write_file(flags.output,
                     common::npy_bytes(shape, {rows.data(), rows.data() + rows.size()}));
  if (!flags.plot.empty()) {
    const Index middle =
        N == 2 ? 0 : Index{resolution[0]} * resolution[1] * (resolution[N - 1] / 2);
    common::write_plot(flags.plot,
                       {{N == 2 ? "grid" : "middle layer", draw_layer(grid, middle, 1)},
                        {"centre, 5x", draw_layer(grid, middle, 5)}},
                       2);
  }
  const std::size_t inverted = grid.inverted_simplices().size();
  const std::string loss = common::name_of(flags.loss, losses);
  flags.finish(fmt::format("{} loss on {}: {:.4g} -> {:.4g} in {} steps, {} resets, {} inverted",
                           loss, common::join(resolution, "x"), report.initial_loss, report.loss,
                           report.steps, report.resets, inverted),
               {{"initial_loss", report.initial_loss},
                {"loss", report.loss},
                {"inverted", inverted},
                {"steps", report.steps},
                {"resets", report.resets},
                {"backtracks", report.backtracks},
                {"smallest_volume", report.smallest_volume}},
               {{"loss", loss},
                {"size", resolution},
                {"vertices", common::name_of(options.vertices)},
                {"optimizer", common::name_of(flags.method, methods)}},
               {{"optimize", seconds}}, report.stop);
}

}  // namespace

int main(int argc, char** argv) {
  ToyFlags flags;
  const common::ProgramInfo info{
      "diffgrid-toy", "Deforms a uniform grid under one of the paper's toy losses.",
      "diffgrid-toy --loss spin --size 64x64 -o grid.npy --plot grid.png"};
  return common::run_program(argc, argv, info, [&](common::Command program) {
    program.choice("--loss", flags.loss, losses,
                   "Pull to x = 0, pull to the z axis, or turn by 175 degrees");
    program.size("--size", flags.size, 2, 3, "Vertices per axis (default 64x64)");
    flags.declare(program, "", "The positions, as .npy");
    program.choice("--optimizer", flags.method, methods, "Which second moment scales a step");
    program.number("--rate", flags.rate, 0, 1e30, "Step size (default: by preset)");
    program.on_run([&] {
      if (*std::min_element(flags.size.begin(), flags.size.end()) < 2)
        throw common::UsageError("--size needs at least 2 vertices per axis");
      if (flags.size.size() == 3 && flags.loss == Loss::spin)
        throw common::UsageError("the spin loss is for 2D grids; give a size such as 64x64");
      flags.check({".npy"});
      flags.size.size() == 2 ? run<2>(flags) : run<3>(flags);
    });
  });
}
