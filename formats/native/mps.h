// The data lines of MPS's bulk sections, turned into numbered records. Python gives them their meaning.
#pragma once
#include "names.h"
#include "tables.h"

namespace pdcs_scanner {

// What a record holds in each section:
//   rows, lazy_rows   type (its place in NELG)
//   columns           row; value. A run of one column's entries goes to `runs`: column, length, is integer.
//   sides             set, row; value
//   bounds            set, type (its place in BOUND_TYPES), column; value
//   quadratic         column, column; value
//   members           column
enum class Section { rows, lazy_rows, columns, sides, bounds, quadratic, members };

constexpr Word BOUND_TYPES[] = {"LO", "UP", "FX", "LI", "UI", "SC", "SI", "FR", "MI", "PL", "BV"};
constexpr int FIRST_OPTIONAL_VALUE = 5, FIRST_WITHOUT_VALUE = 7;

class MpsScanner {
public:
    NameTable rows, columns, sets;
    Records records;
    std::vector<int32_t> runs;
    bool saw_sos_marker = false;

    explicit MpsScanner(bool is_fixed) : fixed(is_fixed) {}

    // Reads data lines up to the next header, which it leaves. False if the block ends first.
    bool scan(Word block, Cursor& cursor, Section section) {
        Words words;
        while (cursor.position < block.size()) {
            const Word line = cursor.peek(block);
            if (!line.empty() && !is_blank(line[0]) && line[0] != '*') return true;
            cursor.take(line);
            if (line.empty() || line[0] == '*') continue;
            split(line, words);
            if (words.count == 0) continue;
            if (section == Section::columns && read_marker(words)) continue;
            if (fixed) cut_fields(line, section, words);
            switch (section) {
                case Section::rows:
                case Section::lazy_rows: read_row(words, section == Section::lazy_rows); break;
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
    const bool fixed;
    bool integer = false;
    int32_t column = -1;

    // Text between the fields is refused: cutting there would change a name or a number.
    static void cut_fields(Word line, Section section, Words& words) {
        static constexpr size_t FIELDS[][2] = {{1, 3}, {4, 12}, {14, 22}, {24, 36}, {39, 47}, {49, 61}};
        const bool typed = section == Section::rows || section == Section::lazy_rows || section == Section::bounds;
        const auto part = [&](size_t from, size_t to) {
            return from < line.size() ? trimmed(line.substr(from, to - from)) : Word();
        };
        words.count = 0;
        size_t done = 0;
        for (int field = typed ? 0 : 1; field < 6; done = FIELDS[field++][1]) {
            const Word gap = part(done, FIELDS[field][0]), word = part(FIELDS[field][0], FIELDS[field][1]);
            if (!gap.empty()) throw ScanError(quoted(gap) + " lies outside the fields of the fixed form");
            if (field == 4 && !word.empty() && word[0] == '$') break;
            words.add(word);
            if (field == 5 && !part(61, 62).empty())
                throw ScanError("the last number overruns its field of the fixed form");
        }
        while (words.count > 0 && words.at[words.count - 1].empty()) --words.count;
    }

    static void expect(bool holds, const char* layout) {
        if (!holds) throw ScanError(std::string("expected ") + layout);
    }

    static int32_t known(const NameTable& table, Word name, const char* what) {
        const int32_t found = table.find(name);
        if (found < 0) throw ScanError(std::string("unknown ") + what + " " + quoted(name));
        return found;
    }

    // A `$` where a row's name is due starts a comment, unless a row has that name.
    void drop_comment(Words& words, int first_row) const {
        for (int k = first_row; k < words.count; k += 2)
            if (!words.at[k].empty() && words.at[k][0] == '$' && rows.find(words.at[k]) < 0) words.count = k;
    }

    void read_row(Words& words, bool lazy) {
        double level;
        if (words.count > 2 && words.at[2].substr(0, 1) == "$") words.count = 2;
        if (lazy && words.count == 3 && try_number(words.at[1], level)) words.at[1] = words.at[--words.count];
        if (words.count == 6 && spells(words.at[0], "N") && try_number(words.at[2], level))
            throw ScanError("several weighted objectives are not supported");
        expect(words.count == 2, "a row's type and name");
        const size_t type =
            words.at[0].size() == 1 ? Word("nelg").find(static_cast<char>(words.at[0][0] | 32)) : Word::npos;
        if (type == Word::npos) throw ScanError("unknown row type " + quoted(words.at[0]));
        const int32_t before = rows.size();
        if (rows.insert(words.at[1]) < before) throw ScanError("row " + quoted(words.at[1]) + " is declared twice");
        records.integers.push_back(static_cast<int32_t>(type));
    }

    bool read_marker(const Words& words) {
        int at = 0;
        while (at < words.count && !spells(words.at[at], "'MARKER'")) ++at;
        if (at == words.count || rows.find(words.at[at]) >= 0) return false;
        const Word kind = at + 2 == words.count ? words.at[at + 1] : Word();
        if (spells(kind, "'SOSORG'") || spells(kind, "'SOSEND'")) return saw_sos_marker = true;
        expect(spells(kind, "'INTORG'") || spells(kind, "'INTEND'"), "'INTORG' or 'INTEND' after 'MARKER'");
        integer = spells(kind, "'INTORG'");
        return true;
    }

    void read_column(Words& words) {
        const int written = words.count;
        drop_comment(words, 1);
        expect(words.count == 3 || words.count == 5 || (words.count == 1 && written > 1),
               "a column, then one or two pairs of row and value");
        expect(column >= 0 || !words.at[0].empty(), "a column's name");
        const bool continues = column >= 0 && (words.at[0].empty() || columns[column] == words.at[0]);
        if (!continues) columns.prefetch(words.at[0]);
        for (int k = 1; k < words.count; k += 2) rows.prefetch(words.at[k]);
        for (int k = 2; k < words.count; k += 2) records.values.push_back(finite_number(words.at[k]));
        if (!continues) column = columns.insert(words.at[0]);
        if (!continues || runs.empty()) runs.insert(runs.end(), {column, 0, integer});
        for (int k = 1; k < words.count; k += 2) {
            records.integers.push_back(known(rows, words.at[k], "row"));
            ++runs[runs.size() - 2];
        }
    }

    void read_sides(Words& words) {
        double value;
        // Without a set's name the second word is a number; a named set's row may look like one too.
        const bool unnamed = !fixed && words.count >= 2 && try_number(words.at[1], value) &&
                             (words.count == 2 || !try_number(words.at[2], value) || words.count == 4);
        const int first = unnamed ? 0 : 1;
        drop_comment(words, first);
        expect(words.count - first == 2 || words.count - first == 4,
               "a set's name, then one or two pairs of row and value");
        const int32_t set = sets.insert(unnamed ? Word() : words.at[0]);
        for (int k = first; k < words.count; k += 2) {
            records.integers.insert(records.integers.end(), {set, known(rows, words.at[k], "row")});
            records.values.push_back(number(words.at[k + 1]));
        }
    }

    void read_bound(Words& words) {
        for (int k = 3; k < words.count; ++k)
            if (words.at[k].substr(0, 1) == "$") words.count = k;
        expect(words.count >= 2 && words.count <= 4, "a bound's type, set, column and value");
        int32_t type = 0;
        while (type < 11 && !spells(words.at[0], BOUND_TYPES[type])) ++type;
        if (type == 11) throw ScanError("unknown bound type " + quoted(words.at[0]));
        double value = 0;
        bool named = fixed || words.count == 4;
        if (!fixed && words.count == 3) {  // type, set, column; or type, column, value
            const bool could_be_value = try_number(words.at[2], value) && columns.find(words.at[1]) >= 0;
            named = type < FIRST_OPTIONAL_VALUE
                        ? !could_be_value && !try_number(words.at[2], value) && columns.find(words.at[1]) < 0
                        : columns.find(words.at[2]) >= 0 || !could_be_value;
        }
        const int at = named ? 2 : 1;
        expect(at < words.count, "a bound's column");
        const int32_t bounded = known(columns, words.at[at], "column");
        expect(at + 1 < words.count || type >= FIRST_OPTIONAL_VALUE, "a value for this bound");
        value = at + 1 < words.count && type < FIRST_WITHOUT_VALUE ? number(words.at[at + 1]) : 0;
        records.integers.insert(records.integers.end(), {sets.insert(named ? words.at[1] : Word()), type, bounded});
        records.values.push_back(value);
    }

    void read_quadratic(const Words& words) {
        expect(words.count == 3 || words.count == 5, "two columns and a value");
        for (int k = 1; k < words.count; k += 2) {
            records.integers.insert(records.integers.end(),
                                    {known(columns, words.at[0], "column"), known(columns, words.at[k], "column")});
            records.values.push_back(finite_number(words.at[k + 1]));
        }
    }

    void read_member(const Words& words) {
        expect(words.count == 1, "one column a line");
        records.integers.push_back(known(columns, words.at[0], "column"));
    }
};

}  // namespace pdcs_scanner
