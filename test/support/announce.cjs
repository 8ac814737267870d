const SERVICES = {
  PostgreSQL: 'POSTGRES_URL',
  MariaDB: 'MARIADB_URL',
  MySQL: 'MYSQL_URL',
  Redis: 'REDIS_URL',
};

module.exports = () => {
  const lines = Object.entries(SERVICES).map(
    ([name, variable]) => `${name}: ${process.env[variable] ? 'yes' : `no (set ${variable})`}`,
  );
  console.log(`\nTesting on sql.js: yes; ${lines.join('; ')}`);
};
