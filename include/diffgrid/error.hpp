#pragma once

#include <algorithm>
#include <cstddef>
#include <initializer_list>
#include <locale>
#include <sstream>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "diffgrid/detail/base/config.hpp"

namespace diffgrid {

/// Every failure of the library. The message names the cause.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A failure that particular simplices, faces or vertices are to blame for.
class ElementError : public Error {
 public:
  ElementError(const std::string& message, std::vector<std::ptrdiff_t> elements)
      : Error(message), elements_(std::move(elements)) {}

  /// Indices of all the offenders; the message lists only the first few.
  const std::vector<std::ptrdiff_t>& elements() const { return elements_; }

 private:
  std::vector<std::ptrdiff_t> elements_;
};

namespace detail {

/// A borrowed value that can be written to a stream, so that one function builds every message.
struct MessagePart {
  const void* value;
  void (*write)(std::ostream&, const void*);
};

template <class Value>
void write_part(std::ostream& text, const void* value) {
  text << *static_cast<const Value*>(value);
}

DIFFGRID_NOINLINE inline std::string joined(std::initializer_list<MessagePart> parts) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  for (const MessagePart& part : parts) part.write(text, part.value);
  return text.str();
}

[[noreturn]] DIFFGRID_NOINLINE inline void fail(std::initializer_list<MessagePart> parts) {
  throw Error(joined(parts));
}

template <class... Parts>
std::string concat(Parts... parts) {
  return joined({{&parts, write_part<Parts>}...});
}

template <class... Parts>
void require(bool holds, Parts... message) {
  if (!holds) fail({{&message, write_part<Parts>}...});
}

/// Throws "<problem>: 12 in all, first 3, 7, ...; <advice>" unless the list is empty.
DIFFGRID_NOINLINE inline void require_none(std::vector<std::ptrdiff_t> offenders,
                                           const char* problem, const char* advice) {
  if (offenders.empty()) return;
  std::string message = concat(problem, ": ", offenders.size(), " in all, first ", offenders[0]);
  for (std::size_t i = 1; i < std::min<std::size_t>(offenders.size(), 8); ++i)
    message += concat(", ", offenders[i]);
  throw ElementError(concat(message, " (counted from 0); ", advice), std::move(offenders));
}

}  // namespace detail
}  // namespace diffgrid
