#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "diffgrid/image/alpha.hpp"
#include "diffgrid/image/decode.hpp"
#include "diffgrid/image/detail/codec/quantizer.hpp"
#include "diffgrid/image/encoding.hpp"
#include "diffgrid/image/quality.hpp"
#include "diffgrid/image/shared_grid.hpp"

namespace diffgrid::image::detail {

/// Encodes fits of one picture, and measures the files. What it is given must outlive it.
class Encoder {
 public:
  Encoder(const Image& picture, const Encoding& encoding, const Cpu& cpu)
      : picture_(picture),
        encoding_(encoding),
        cpu_(cpu),
        settings_(encoding.settings),
        prepared_(prepare(picture, encoding)) {
    require(encoding.peak > 0 && std::isfinite(encoding.peak), "peak must be positive, not ",
            encoding.peak);
    require(!encoding.psnr || !encoding.bytes, "ask for a PSNR or for a size, not both");
    require(!encoding.psnr || (*encoding.psnr > 0 && *encoding.psnr <= 150),
            "psnr must be in (0, 150], not ", encoding.psnr.value_or(0));
    require(encoding.bytes.value_or(1) > 0, "bytes must be positive, not ",
            encoding.bytes.value_or(1));

    if (encoding.bits > 8) settings_.negligible_error /= 16;
    // With a goal, the negligible error follows from it, and λ is not capped.
    if (has_goal()) {
      settings_.negligible_error =
          std::min(settings_.negligible_error, std::pow(10, -encoding.psnr.value_or(50) / 20) / 2);
      settings_.visible_error = 1;
    }
    settings_.thrift = std::min(settings_.thrift / square(fineness()),
                                std::max(settings_.thrift, tuning::max_quality_thrift));
  }

  const Encoding& encoding() const { return encoding_; }
  bool has_goal() const { return encoding_.psnr || encoding_.bytes; }
  /// What to fit, and how.
  const Image& target() const { return prepared_.filled ? *prepared_.filled : picture_; }
  const Settings& settings() const { return settings_; }

  /// How many times finer than by default the quality asks values to be.
  double fineness() const {
    return has_goal() ? 1
                      : 1.0 * precision_for_quality(encoding_.quality).color_steps /
                            Precision{}.color_steps;
  }

  std::string file(const CompactImage& fit, double fineness, bool keeps_grid) const {
    Stored stored{fit, encoding_.bits, prepared_.has_alpha, encoding_.color_space, prepared_.exact};
    if (fit.fit() == Fit::labels) {
      Precision precision{keeps_grid ? steps_that_keep(fit.grid())
                                     : static_cast<int>(std::clamp(16 * fineness, 4.0, 1024.0))};
      stored.image = compact_on(rounded_grid(fit.grid(), precision), target(), Fit::labels, cpu_);
      return to_dgi(stored, precision);
    }
    const Index vertices = fit.grid().vertex_count();
    const Target enlarged(target(), enlargement_for(fit.fit(), target(), vertices), cpu_);
    const Image& truth = enlarged.image();
    const double error =
        static_cast<double>(truth.size()) *
        std::pow(10, -psnr(truth, decode(fit, truth.width(), truth.height(), cpu_)) / 10);
    const ColorRange range(truth);
    // A constant picture has no error, but λ must stay positive.
    const double min_error = square(1e-6 * (double{range.high} - range.low));
    // Whoever asks for a coarse grid wants few values, and has a small file anyway.
    const double coarseness =
        has_goal() ? 1
                   : std::clamp(tuning::usual_cell_pixels * static_cast<double>(vertices) /
                                    static_cast<double>(picture_.pixel_count()),
                                tuning::min_rate_factor, 1.0);
    const double lambda =
        coarseness * tuning::rate_weight / square(fineness) *
        std::max(error_per_vertex(settings_, error, truth.size(), range.spread, vertices),
                 min_error);
    require(std::isfinite(lambda), "the colours' range is too wide for a .dgi file");
    return Quantizer(stored, truth, lambda, keeps_grid, cpu_).run();
  }

  double psnr_of(const std::string& bytes) const {
    const Stored stored = from_dgi(bytes);
    Image decoded = decode(stored.image, cpu_);
    round_as_original(decoded, stored);
    return encoded_psnr(picture_, decoded, encoding_);
  }

 private:
  const Image& picture_;
  const Encoding& encoding_;
  Cpu cpu_;
  Settings settings_;
  Prepared prepared_;
};

}  // namespace diffgrid::image::detail
