// A mutant of a recursive query may never end, and take the server's memory with it.
const mysql = require('mysql2');

const { createPool } = mysql;
mysql.createPool = (options) =>
  createPool(options).on('connection', (connection) => {
    // MariaDB knows only the first, and MySQL only the second.
    for (const limit of ['max_statement_time = 3', 'max_execution_time = 3000'])
      connection.query(`SET SESSION ${limit}`, () => {});
  });

process.env.PGOPTIONS = '-c statement_timeout=3000';
