#pragma once

// What a domain derives from its positions on demand, and how its users learn that they changed.

#include <atomic>
#include <memory>
#include <mutex>

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid::detail {

/// A value that const methods build on first use, from any thread. A copy starts empty.
template <class Value>
class Lazy {
 public:
  Lazy() = default;
  Lazy(const Lazy& /*other*/) noexcept {}
  Lazy& operator=(const Lazy& other) noexcept {
    if (this != &other) reset();
    return *this;
  }
  ~Lazy() = default;

  void reset() noexcept {
    is_built_ = false;
    value_.reset();
  }

  template <class Build>
  const Value& get(const Build& build) const {
    if (is_built_) return *value_;
    const std::lock_guard lock(mutex_);
    if (!value_) value_ = std::make_unique<Value>(build());
    is_built_ = true;
    return *value_;
  }

 private:
  mutable std::mutex mutex_;
  mutable std::atomic<bool> is_built_ = false;
  mutable std::unique_ptr<Value> value_;
};

/// Tells an optimiser that something else has changed the embedding, by assignment too.
struct Revision {
  Index count = 0;

  Revision() = default;
  Revision(const Revision&) = default;
  Revision& operator=(const Revision& other) noexcept {
    if (this != &other) advance();
    return *this;
  }
  ~Revision() = default;
  void advance() noexcept { ++count; }
};

}  // namespace diffgrid::detail
