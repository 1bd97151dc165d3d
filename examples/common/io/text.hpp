#pragma once

// The one place where text files are decoded and taken apart.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>

namespace common {

/// Without a byte-order mark, and turned from UTF-16 or UTF-32 into UTF-8 in `storage` if need be.
std::string_view decode_text(std::string_view bytes, std::string& storage);

bool equal_ignoring_case(std::string_view a, std::string_view b);

/// A whole word as a finite decimal number. One that is too small for a double is 0.
std::optional<double> parse_finite(std::string_view word);

/// Whether a word is one of the ways in which programs write NaN or infinity.
bool spells_non_finite(std::string_view word);

/// Of strings or whole numbers.
template <class Items>
std::string join(const Items& items, std::string_view separator) {
  std::string text;
  for (const auto& item : items) {
    if (&item != &*items.begin()) text += separator;
    if constexpr (std::is_integral_v<std::decay_t<decltype(item)>>) {
      text += std::to_string(item);
    } else {
      text += item;
    }
  }
  return text;
}

/// Reads words line by line. Lines end in LF, CRLF or CR and go on after a final backslash; '#'
/// starts a comment. Every failure names the line.
class TextReader {
 public:
  explicit TextReader(std::string_view text) : rest_(text) {}

  /// Moves to the next line that has a word; false at the end of the text.
  bool next_line();
  bool has_word();
  /// The next word of this line, or else `what` is reported missing.
  std::string_view word(const char* what);
  /// That word, left where it is; empty at the end of the line.
  std::string_view next_word();
  /// The next word on this line or a later one.
  std::string_view word_on_any_line(const char* what);
  std::string_view rest_of_line();
  /// What follows the present line.
  std::string_view unread() const { return rest_; }

  std::int64_t line_number() const { return line_number_; }

  /// A finite number, in any locale. A decimal comma is taken unless points are used too.
  double number(std::string_view word);
  std::int64_t integer(std::string_view word) const;

  [[noreturn]] void fail(const std::string& cause) const;

 private:
  std::string_view take_line();

  std::string_view rest_;
  std::string_view line_;
  std::string joined_;
  std::int64_t line_number_ = 0;
  bool saw_point_ = false;
  bool saw_comma_ = false;
};

}  // namespace common
