#include "common/io/text.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <utility>

#include "common/io/bytes.hpp"
#include "common/io/files.hpp"

namespace common {
namespace {

using namespace std::string_view_literals;

void append_utf8(std::string& text, std::uint32_t code) {
  const int more = int{code >= 0x80} + int{code >= 0x800} + int{code >= 0x10000};
  text += static_cast<char>((more == 0 ? 0 : 0xFF80U >> more) | code >> (6 * more));
  for (int i = more - 1; i >= 0; --i) text += static_cast<char>(0x80U | (code >> (6 * i) & 0x3FU));
}

template <class Unit>
std::string from_wide(std::string_view bytes, std::endian order) {
  if (bytes.size() % sizeof(Unit) != 0)
    throw Error("the text is cut short inside a character; copy the file again");
  std::string text;
  for (std::size_t at = 0; at < bytes.size(); at += sizeof(Unit)) {
    std::uint32_t code = from_bytes<Unit>(&bytes[at], order);
    if (code >= 0xD800 && code < 0xDC00 && at + sizeof(Unit) < bytes.size()) {
      at += sizeof(Unit);
      code = 0x10000 + ((code & 0x3FFU) << 10U) + (from_bytes<Unit>(&bytes[at], order) & 0x3FFU);
    }
    append_utf8(text, code);
  }
  return text;
}

/// The length of the white space that starts `text`. The old end-of-file mark, a no-break space and
/// the byte-order mark of a file that was joined on count too.
std::size_t blank_length(std::string_view text) {
  const auto first = static_cast<unsigned char>(text[0]);
  if (first < 0x80)
    return first == ' ' || first == '\t' || first == '\f' || first == '\v' || first == 0x1A ? 1 : 0;
  if (text.starts_with("\xC2\xA0")) return 2;
  return text.starts_with("\xEF\xBB\xBF") ? 3 : 0;
}

std::string_view without_plus(std::string_view word) {
  return word.starts_with('+') && !word.starts_with("+-") ? word.substr(1) : word;
}

}  // namespace

std::string_view decode_text(std::string_view bytes, std::string& storage) {
  constexpr auto little = std::endian::little;
  constexpr auto big = std::endian::big;
  const auto is_zero = [&](std::size_t at) { return bytes.size() >= 4 && bytes[at] == 0; };
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) {
    bytes = storage = from_wide<std::uint32_t>(bytes, little);
  } else if (bytes.starts_with("\0\0\xFE\xFF"sv)) {
    bytes = storage = from_wide<std::uint32_t>(bytes, big);
  } else if (bytes.starts_with("\xFF\xFE") || (is_zero(1) && is_zero(3) && !is_zero(0))) {
    bytes = storage = from_wide<std::uint16_t>(bytes, little);
  } else if (bytes.starts_with("\xFE\xFF") || (is_zero(0) && is_zero(2) && !is_zero(1))) {
    bytes = storage = from_wide<std::uint16_t>(bytes, big);
  }
  while (bytes.starts_with("\xEF\xBB\xBF")) bytes.remove_prefix(3);
  return bytes;
}

bool equal_ignoring_case(std::string_view a, std::string_view b) {
  const auto lower = [](char letter) {
    return letter >= 'A' && letter <= 'Z' ? letter - 'A' + 'a' : letter;
  };
  return std::equal(a.begin(), a.end(), b.begin(), b.end(),
                    [&](char x, char y) { return lower(x) == lower(y); });
}

bool spells_non_finite(std::string_view word) {
  if (word.starts_with('-') || word.starts_with('+')) word.remove_prefix(1);
  for (const char* spelling : {"nan", "nan(ind)", "inf", "infinity"})
    if (equal_ignoring_case(word, spelling)) return true;
  return word.starts_with("1.#");
}

std::optional<double> parse_finite(std::string_view word) {
  double value = 0;
#if defined(__cpp_lib_to_chars)
  const auto [stop, failed] = std::from_chars(word.data(), word.data() + word.size(), value);
  if (failed == std::errc{} && stop == word.data() + word.size() && std::isfinite(value))
    return value;
#endif
  // This is slower, but every C++ library has it. The programs never leave the C locale.
  if (word.empty() || word[0] == '+' || word.find_first_not_of("0123456789.eE+-") != word.npos)
    return std::nullopt;
  const std::string terminated(word);
  char* end = nullptr;
  value = std::strtod(terminated.c_str(), &end);
  return *end == 0 && std::isfinite(value) ? std::optional(value) : std::nullopt;
}

std::string_view TextReader::take_line() {
  const std::size_t end =
      std::find_if(rest_.begin(), rest_.end(), [](char c) { return c == '\n' || c == '\r'; }) -
      rest_.begin();
  std::string_view line = rest_.substr(0, end);
  rest_.remove_prefix(end);
  rest_.remove_prefix(rest_.starts_with("\r\n") ? 2 : std::min<std::size_t>(rest_.size(), 1));
  ++line_number_;
  while (line.ends_with(' ') || line.ends_with('\t')) line.remove_suffix(1);
  return line;
}

bool TextReader::next_line() {
  line_ = {};
  while (!rest_.empty() && !has_word()) {
    line_ = take_line();
    // A comment that ends in a Windows path must not swallow the next line.
    const bool is_remark =
        line_.find('#') != std::string_view::npos || line_.starts_with("comment");
    if (!line_.ends_with('\\') || is_remark) continue;
    joined_ = line_;
    while (joined_.ends_with('\\')) {
      joined_.back() = ' ';
      joined_ += take_line();
    }
    line_ = joined_;
  }
  return has_word();
}

bool TextReader::has_word() {
  while (!line_.empty() && blank_length(line_) > 0) line_.remove_prefix(blank_length(line_));
  return !line_.empty() && line_[0] != '#';
}

std::string_view TextReader::word(const char* what) {
  if (!has_word())
    fail(fmt::format("{} is missing{}", what, rest_.empty() ? ", so the file is cut short" : ""));
  std::size_t end = 1;
  // Old Windows programs write NaN and infinity as 1.#IND, 1.#QNAN and 1.#INF.
  const auto starts_comment = [&](std::size_t at) {
    return line_[at] == '#' && !(line_.substr(0, at).ends_with("1.") && at + 1 < line_.size() &&
                                 "IQS"sv.find(line_[at + 1]) != std::string_view::npos);
  };
  while (end < line_.size() && !starts_comment(end) && blank_length(line_.substr(end)) == 0) ++end;
  const std::string_view found = line_.substr(0, end);
  line_.remove_prefix(end);
  return found;
}

std::string_view TextReader::next_word() {
  if (!has_word()) return {};
  const std::string_view line = line_;
  const std::string_view found = word("a word");
  line_ = line;
  return found;
}

std::string_view TextReader::word_on_any_line(const char* what) {
  if (!has_word()) next_line();
  return word(what);
}

std::string_view TextReader::rest_of_line() {
  has_word();
  return std::exchange(line_, {});
}

double TextReader::number(std::string_view word) {
  std::string_view digits = without_plus(word);
  std::string respelled;
  saw_point_ = saw_point_ || digits.find('.') != std::string_view::npos;
  if (const std::size_t comma = digits.find(','); comma != std::string_view::npos) {
    saw_comma_ = true;
    respelled = digits;
    respelled[comma] = '.';
    digits = respelled;
  }
  if (saw_point_ && saw_comma_)
    fail(fmt::format("numbers use both points and commas, so {} is ambiguous", excerpt(word)));
  const std::optional<double> value = parse_finite(digits);
  if (!value) fail(fmt::format("{} is not a finite number", excerpt(word)));
  return *value;
}

std::int64_t TextReader::integer(std::string_view word) const {
  const std::string_view digits = without_plus(word);
  std::int64_t value = 0;
  const auto [end, failed] = std::from_chars(digits.data(), digits.data() + digits.size(), value);
  if (failed != std::errc{} || end != digits.data() + digits.size())
    fail(fmt::format("{} is not a whole number", excerpt(word)));
  return value;
}

void TextReader::fail(const std::string& cause) const {
  throw Error(fmt::format("line {}: {}; mend the file or export it again", line_number_, cause));
}

}  // namespace common
