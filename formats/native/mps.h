// The data lines of MPS's bulk sections, as numbered records. Python gives them their meaning.
#pragma once
#include "tables.h"

namespace pdcs_scanner {

// What a record holds in each section, as integers; values:
//   rows, lazy_rows   type (its place in ROW_TYPES)
//   columns           row; value. Each run of one column goes to `runs`: column, length, is integer
//   sides             set, row; value
//   bounds            set, type (its place in BOUND_TYPES), column; value
//   quadratic         column, column; value
//   members           column
enum class Section { rows, lazy_rows, columns, sides, bounds, quadratic, members };

constexpr Word ROW_TYPES[] = {"N", "E", "L", "G"};
constexpr Word BOUND_TYPES[] = {"LO", "UP", "FX", "LI", "UI", "SC", "SI", "FR", "MI", "PL", "BV"};
constexpr int FIRST_OPTIONAL_VALUE = 5, FIRST_WITHOUT_VALUE = 7;  // places in BOUND_TYPES

class MpsScanner {
public:
    NameTable rows, columns, sets;
    Records records, runs;
    bool saw_sos_marker = false;

    // Writers leave a column with no linear term out of COLUMNS. For each of these, which are the
    // last in `columns`, the value of a record here is the line that first names it.
    Records late_columns;

    explicit MpsScanner(bool fixed) : is_fixed(fixed) {}

    // Reads data lines up to the next header, which it leaves. False if the block ends first.
    bool scan(Word block, Cursor& cursor, Section section) {
        Words words;
        while (cursor.find_data(block, "")) {
            const Word line = cursor.peek(block);
            if (!is_blank(line[0]) && line[0] != '*') return true;
            cursor.take(line);
            if (line[0] == '*') continue;
            line_number = cursor.line;

            split(line, words);
            if (section == Section::columns && read_marker(words)) continue;
            if (is_fixed) cut_fields(line, section, words);

            switch (section) {
                case Section::rows: read_row(words, false); break;
                case Section::lazy_rows: read_row(words, true); break;
                case Section::columns: read_column(words); break;
                case Section::sides: read_sides(words); break;
                case Section::bounds: read_bound(words); break;
                case Section::quadratic: read_quadratic(words); break;
                case Section::members: read_member(words); break;
            }
        }
        return false;
    }

private:
    const bool is_fixed;
    bool in_integer_run = false;
    int32_t column = -1;  // of the last line of COLUMNS
    int64_t line_number = 0;

    // Text between the fields is refused: cutting there would change a name or a number.
    static void cut_fields(Word line, Section section, Words& words) {
        static constexpr struct {
            size_t start, end;
        } FIELDS[] = {{1, 3}, {4, 12}, {14, 22}, {24, 36}, {39, 47}, {49, 61}};
        const auto part = [&](size_t start, size_t end) {
            return start < line.size() ? trimmed(line.substr(start, end - start)) : Word();
        };
        const bool has_type =
            section == Section::rows || section == Section::lazy_rows || section == Section::bounds;

        words.count = 0;
        size_t done = 0;
        for (int field = has_type ? 0 : 1; field < 6; done = FIELDS[field++].end) {
            const auto [start, end] = FIELDS[field];
            if (const Word gap = part(done, start); !gap.empty())
                throw ScanError(quoted(gap) + " lies outside the fields of the fixed form");
            if (field == 4 && starts_with(part(start, end), '$')) break;
            if (field == 5 && !part(end, end + 1).empty())
                throw ScanError("the last number overruns its field of the fixed form");
            words.add(part(start, end));
        }
        while (words.count > 0 && words.at[words.count - 1].empty()) --words.count;
    }

    static void expect(bool holds, const char* layout) {
        if (!holds) throw ScanError(std::string("expected ") + layout);
    }

    static bool is_number(Word word) {
        double value;
        return try_number(word, value);
    }

    template <size_t count>
    static int32_t type_of(Word word, const Word (&types)[count], const char* what) {
        for (size_t type = 0; type < count; ++type)
            if (spells(word, types[type])) return static_cast<int32_t>(type);
        throw ScanError(std::string("unknown ") + what + " type " + quoted(word));
    }

    static int32_t known(const NameTable& table, Word name, const char* what) {
        const int32_t found = table.find(name);
        if (found < 0) throw ScanError(std::string("unknown ") + what + " " + quoted(name));
        return found;
    }

    bool is_column(Word name) const { return columns.find(name) >= 0; }

    int32_t column_or_late(Word name) {
        const int32_t before = columns.size(), number = columns.insert(name);
        if (number == before) late_columns.add({}, {static_cast<double>(line_number)});
        return number;
    }

    // A `$` where a row's name is due starts a comment, unless a row has that name.
    void drop_comment(Words& words, int first_row) const {
        for (int k = first_row; k < words.count; k += 2)
            if (starts_with(words.at[k], '$') && rows.find(words.at[k]) < 0) words.count = k;
    }

    void read_row(Words& words, bool is_lazy) {
        if (words.count > 2 && starts_with(words.at[2], '$')) words.count = 2;
        if (is_lazy && words.count == 3 && is_number(words.at[1]))  // Gurobi's level of laziness
            words.at[1] = words.at[--words.count];
        if (words.count == 6 && spells(words.at[0], "N") && is_number(words.at[2]))
            throw ScanError("several weighted objectives are not supported");
        expect(words.count == 2, "a row's type and name");

        records.add({type_of(words.at[0], ROW_TYPES, "row")});
        const int32_t before = rows.size();
        if (rows.insert(words.at[1]) < before)
            throw ScanError("row " + quoted(words.at[1]) + " is declared twice");
    }

    bool read_marker(const Words& words) {
        int at = 0;
        while (at < words.count && !spells(words.at[at], "'MARKER'")) ++at;
        if (at == words.count || rows.find(words.at[at]) >= 0) return false;

        const Word kind = at + 2 == words.count ? words.at[at + 1] : Word();
        if (spells(kind, "'SOSORG'") || spells(kind, "'SOSEND'")) {
            saw_sos_marker = true;
        } else {
            in_integer_run = spells(kind, "'INTORG'");
            expect(in_integer_run || spells(kind, "'INTEND'"),
                   "'INTORG' or 'INTEND' after 'MARKER'");
        }
        return true;
    }

    void read_column(Words& words) {
        const int written = words.count;
        drop_comment(words, 1);
        expect(words.count == 3 || words.count == 5 || (words.count == 1 && written > 1),
               "a column, then one or two pairs of row and value");
        const Word name = words.at[0];
        expect(column >= 0 || !name.empty(), "a column's name");

        // The numbers are converted while the names' slots are on their way from memory.
        const bool continues = column >= 0 && (name.empty() || columns[column] == name);
        if (!continues) columns.prefetch(name);
        for (int k = 1; k < words.count; k += 2) rows.prefetch(words.at[k]);
        for (int k = 2; k < words.count; k += 2)
            records.values.push_back(finite_number(words.at[k]));

        if (!continues) column = columns.insert(name);
        if (!continues || runs.integers.empty()) runs.add({column, 0, in_integer_run});
        int32_t& run_length = runs.integers.end()[-2];
        for (int k = 1; k < words.count; k += 2, ++run_length)
            records.integers.push_back(known(rows, words.at[k], "row"));
    }

    void read_sides(Words& words) {
        // Without a set's name the second word is a number; a named set's row may look like one
        // too.
        const bool is_unnamed = !is_fixed && words.count >= 2 && is_number(words.at[1]) &&
                                (words.count == 2 || words.count == 4 || !is_number(words.at[2]));
        const int first = is_unnamed ? 0 : 1;
        drop_comment(words, first);
        expect(words.count - first == 2 || words.count - first == 4,
               "a set's name, then one or two pairs of row and value");

        const int32_t set = sets.insert(is_unnamed ? Word() : words.at[0]);
        for (int k = first; k < words.count; k += 2)
            records.add({set, known(rows, words.at[k], "row")}, {number(words.at[k + 1])});
    }

    // Three words in free form are a type, a set and a column, or a type, a column and a value.
    bool names_its_set(const Words& words, int32_t type) const {
        if (is_fixed || words.count != 3) return is_fixed || words.count == 4;
        if (type < FIRST_OPTIONAL_VALUE) return !is_column(words.at[1]) && !is_number(words.at[2]);
        return is_column(words.at[2]) || !is_column(words.at[1]) || !is_number(words.at[2]);
    }

    void read_bound(Words& words) {
        for (int k = 3; k < words.count; ++k)
            if (starts_with(words.at[k], '$')) words.count = k;
        expect(words.count >= 2 && words.count <= 4, "a bound's type, set, column and value");

        const int32_t type = type_of(words.at[0], BOUND_TYPES, "bound");
        const int at = names_its_set(words, type) ? 2 : 1;
        expect(at < words.count, "a bound's column");
        const int32_t bounded = column_or_late(words.at[at]);

        const bool has_value = at + 1 < words.count && type < FIRST_WITHOUT_VALUE;
        expect(has_value || type >= FIRST_OPTIONAL_VALUE, "a value for this bound");
        const int32_t set = sets.insert(at == 2 ? words.at[1] : Word());
        records.add({set, type, bounded}, {has_value ? number(words.at[at + 1]) : 0});
    }

    void read_quadratic(const Words& words) {
        expect(words.count == 3 || words.count == 5, "two columns and a value");
        const int32_t first = column_or_late(words.at[0]);
        for (int k = 1; k < words.count; k += 2)
            records.add({first, column_or_late(words.at[k])}, {finite_number(words.at[k + 1])});
    }

    void read_member(const Words& words) {
        expect(words.count == 1, "one column a line");
        records.add({known(columns, words.at[0], "column")});
    }
};

}  // namespace pdcs_scanner
