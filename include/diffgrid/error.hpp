#pragma once

#include <algorithm>
#include <cstddef>
#include <locale>
#include <sstream>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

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

template <class... Parts>
std::string concat(const Parts&... parts) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  (text << ... << parts);
  return text.str();
}

template <class... Parts>
void require(bool holds, const Parts&... message) {
  if (!holds) throw Error(concat(message...));
}

/// Throws "<problem>: 12 in all, first 3, 7, ...; <advice>" unless the list is empty.
inline void require_none(std::vector<std::ptrdiff_t> offenders, const char* problem,
                         const char* advice) {
  if (offenders.empty()) return;
  std::string message = concat(problem, ": ", offenders.size(), " in all, first ", offenders[0]);
  for (std::size_t i = 1; i < std::min<std::size_t>(offenders.size(), 8); ++i)
    message += concat(", ", offenders[i]);
  throw ElementError(concat(message, " (counted from 0); ", advice), std::move(offenders));
}

}  // namespace detail
}  // namespace diffgrid
