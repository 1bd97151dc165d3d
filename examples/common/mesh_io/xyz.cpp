// Point clouds as text: a point on each line, perhaps under a heading that names the columns.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "common/io/files.hpp"
#include "common/io/text.hpp"
#include "common/mesh_io/point_table.hpp"

namespace common {
namespace {

using Fields = std::vector<std::string_view>;

/// A semicolon if the line has one, a comma unless those are decimal commas, and else a blank.
char separator_of(std::string_view line) {
  const auto has = [&](std::string_view part) { return line.find(part) != std::string_view::npos; };
  if (has(";")) return ';';
  return has(",") && (has(", ") || has(".") || has("\"") || !(has(" ") || has("\t"))) ? ',' : ' ';
}

std::string_view trimmed(std::string_view text) {
  constexpr std::string_view padding = " \t\"'\x1A\xC2\xA0";
  text.remove_prefix(std::min(text.find_first_not_of(padding), text.size()));
  return text.substr(0, text.find_last_not_of(padding) + 1);
}

/// A separator within quotes parts nothing, and empty fields at the end are dropped.
void split(std::string_view line, char separator, Fields& fields) {
  fields.clear();
  bool is_quoted = false;
  for (std::size_t at = 0, start = 0; at <= line.size(); ++at) {
    if (at < line.size() && line[at] == '"') is_quoted = !is_quoted;
    if (at < line.size() && (is_quoted || line[at] != separator)) continue;
    fields.push_back(trimmed(line.substr(start, at - start)));
    start = at + 1;
  }
  while (!fields.empty() && fields.back().empty()) fields.pop_back();
}

void read_fields(TextReader& reader, char separator, Fields& fields) {
  if (separator != ' ') {
    const std::string_view line = reader.rest_of_line();
    return split(line.substr(0, line.find(" #")), separator, fields);
  }
  for (fields.clear(); reader.has_word();) fields.push_back(trimmed(reader.word("a number")));
}

bool is_number(std::string_view word) {
  return spells_non_finite(word) ||
         (word.find_first_of("0123456789") != std::string_view::npos &&
          word.find_first_not_of("0123456789.,eE+-") == std::string_view::npos);
}

/// The meaning of each column, if a line names x, y and z.
std::vector<PointColumn> parse_heading(std::string_view line) {
  line.remove_prefix(std::min(line.find_first_not_of("#/% "), line.size()));
  const std::size_t found = line.find_first_of(";,\t");
  Fields names;
  split(line, found == std::string_view::npos ? ' ' : line[found], names);
  // Between blanks, a unit such as (m) is no column.
  if (found == std::string_view::npos)
    std::erase_if(names, [](std::string_view name) {
      return name.empty() || name[0] == '(' || name[0] == '[';
    });
  std::vector<PointColumn> columns;
  for (const std::string_view name : names) columns.push_back(column_named(name));
  if (!has_coordinates(columns)) columns.clear();
  return columns;
}

class TextCloudParser {
 public:
  explicit TextCloudParser(std::string_view text) : text_(text), reader_(text) {}

  MeshFile parse() && {
    while (reader_.next_line()) {
      if (table_.width == 0 && !find_first_point()) continue;
      read_fields(reader_, separator_, fields_);
      // Each scan of a .pts file starts with its number of points.
      if (!fields_.empty() && !(has_counts_ && fields_.size() == 1)) read_point();
    }
    return cloud_from(table_, columns_.empty() ? guess_columns(table_) : columns_);
  }

 private:
  /// Takes in the present line if it comes before the points.
  bool find_first_point() {
    TextReader ahead = reader_;
    const std::string line(ahead.rest_of_line());
    separator_ = separator_of(line.substr(0, line.find(" #")));
    ahead = reader_;
    read_fields(ahead, separator_, fields_);
    const auto numbers = std::count_if(fields_.begin(), fields_.end(), is_number);
    if (numbers >= 3 || (numbers == 2 && fields_.size() == 2)) {
      table_.width = std::max<std::size_t>(fields_.size(), 3);
      if (table_.width > max_point_columns)
        reader_.fail(fmt::format("a point has {} values, which is over the limit of {}",
                                 table_.width, max_point_columns));
      if (columns_.empty()) find_commented_heading();
      return true;
    }
    if (++lines_before_ > 4) reader_.fail("a point needs the three numbers x, y and z");
    has_counts_ = has_counts_ || (numbers == 1 && fields_.size() == 1);
    if (columns_.empty()) columns_ = parse_heading(line);
    return false;
  }

  /// numpy.savetxt writes its heading as a comment.
  void find_commented_heading() {
    std::string_view before = text_.substr(0, text_.size() - reader_.unread().size());
    const std::size_t last = before.substr(0, before.find_last_not_of("\r\n")).find_last_of("\r\n");
    before = before.substr(0, last == std::string_view::npos ? 0 : last);
    before = before.substr(0, before.find_last_not_of("\r\n") + 1);
    columns_ = parse_heading(before.substr(before.find_last_of("\r\n") + 1));
    if (columns_.size() != table_.width) columns_.clear();
  }

  void read_point() {
    const bool is_named = !columns_.empty();
    // Under a heading, the last values of a line may be empty.
    const bool fits = is_named && separator_ != ' '
                          ? fields_.size() <= columns_.size()
                          : fields_.size() == (is_named ? columns_.size() : table_.width);
    if (!fits)
      reader_.fail(fmt::format("a point has {} values, not {}", fields_.size(),
                               is_named ? columns_.size() : table_.width));
    if (is_named) fields_.resize(table_.width = columns_.size());
    for (std::size_t k = 0; k < table_.width; ++k) {
      const bool is_coordinate = is_named ? columns_[k] <= PointColumn::z : k < 3;
      const bool is_skipped =
          is_named ? columns_[k] == PointColumn::other : k >= 3 && !is_number(fields_[k]);
      if (is_coordinate && fields_[k].empty()) reader_.fail("a coordinate is missing");
      table_.values.push_back(is_skipped || fields_[k].empty() || spells_non_finite(fields_[k])
                                  ? NAN
                                  : reader_.number(fields_[k]));
    }
  }

  std::string_view text_;
  TextReader reader_;
  char separator_ = ' ';
  Fields fields_;
  std::vector<PointColumn> columns_;  ///< from a heading
  PointTable table_;
  int lines_before_ = 0;
  bool has_counts_ = false;
};

}  // namespace

MeshFile parse_xyz(std::string_view bytes) {
  std::string decoded;
  return TextCloudParser(decode_text(bytes, decoded)).parse();
}

}  // namespace common
